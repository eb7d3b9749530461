"""A margin that Kriging gets wrong, as the least of several *experts*: one for each sheet of its runs."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import erfcx

from estimators.arrays import Floats, Mask
from estimators.surrogates.sheets import STRAY, Sorting
from estimators.surrogates.smooth import Smooth

_LIKELY = 2.0  # standard deviations above a bound
_SURE = 5.0
_CONTRADICTED = 5.0  # and below one
_MOST_BENDS = 3
_FEW_RUNS = 3  # times those of a plane
_GLARING = 0.25  # of the typical margin


class Experts:
    """`y` is finite, and `far` marks the probes. `earlier` is the `sorted_values` of the last fit."""

    def __init__(self, x: Floats, y: Floats, far: Mask, earlier: Sequence[Floats] = ()) -> None:
        sorting = Sorting.of(x, y, [np.isin(y, values) for values in earlier])
        sheets = sorting.sheets or [Smooth.through(x, y)]
        strays = sorting.homes == STRAY
        self.sorted_values = tuple(sheet.y for sheet in sorting.sheets)
        self.is_rough = len(sheets) > 1 or bool(strays.any()) or sheets[0].is_wrinkled
        # The failing runs that the others would not have led one to expect.
        self.unforeseen: Mask = (y <= 0) & strays
        for number, sheet in enumerate(sorting.sheets):
            misses = sheet.left_out[0]
            glaring = (sheet.y - misses > 0) & (-misses > _GLARING * np.median(np.abs(sheet.y)))
            self.unforeseen[sorting.homes == number] = (sheet.y <= 0) & glaring

        # A stray goes where it fits least badly, and makes that expert the less sure. A probe need not, if
        # the sheets have its sign right.
        kept = strays & ~(far & ((np.min([sheet.means(x) for sheet in sheets], axis=0) > 0) == (y > 0)))
        homes = np.where(
            kept, np.argmax([sheet.log_densities(x, y) for sheet in sheets], axis=0), sorting.homes
        )
        self.each: list[Smooth] = []
        self.has_jump = False  # a sheet would fail where runs are safe, so the margin is not their least
        for number, sheet in enumerate(sheets):
            own = homes == number
            if kept[own].any():
                sheet = Smooth(sheet.kernel, x[own], y[own]).tuned()
            safe = ~own & (y > 0)
            expert = _above(sheet, x[safe], y[safe])
            if expert is None:
                if own.sum() < _FEW_RUNS * (x.shape[1] + 3):  # it may just be known only from afar
                    self.unforeseen |= own & (y <= 0)
                self.has_jump |= bool((sheet.means(x[safe]) <= 0).any())
                expert = _bent(sheet, x[safe], y[safe])
            self.each.append(expert)

    def predict(self, x: Floats, with_sds: bool) -> Floats:
        """Means and standard deviations, each with one row an expert."""
        found = np.zeros((2, len(self.each), len(x)))
        for row, expert in enumerate(self.each):
            if with_sds:
                means, variances = expert.predict(x)
                found[:, row] = means, expert.scale * np.sqrt(variances)
            else:
                found[0, row] = expert.means(x)
        return found


def _bent(sheet: Smooth, x: Floats, bounds: Floats) -> Smooth:
    """The sheet, forced through the bounds that it falls below."""
    for _ in range(_MOST_BENDS):
        under = sheet.means(x) < bounds
        sheet = Smooth(
            sheet.kernel, np.vstack([sheet.x, x[under]]), np.append(sheet.y, bounds[under])
        ).tuned()
        x, bounds = x[~under], bounds[~under]
        if expert := _above(sheet, x, bounds):
            return expert
    return sheet


def _above(sheet: Smooth, x: Floats, bounds: Floats) -> Smooth | None:
    """The sheet, knowing that it is no lower than other sheets' runs. None if it plainly is.

    Each bound that is news becomes the blurred value that would move the mean and the variance as it does.
    """
    means, covariance = sheet.means(x) / sheet.scale, sheet.covariance(x)
    least = sheet.kernel.noise * sheet.kernel.variances(x)
    rows, values, blurs = list[int](), list[float](), list[float]()
    while len(rows) < len(x):
        sds = np.sqrt(np.maximum(np.diag(covariance), least))
        gaps = (bounds / sheet.scale - means) / sds
        gaps[rows] = -np.inf
        row = int(gaps.argmax())
        if gaps[row] < -0.9 * _SURE:
            break
        if gaps[row] > _CONTRADICTED:
            return None
        gap, sd = gaps[row], sds[row]
        rise = np.sqrt(2 / np.pi) / erfcx(gap / np.sqrt(2))
        shrinkage = rise * (rise - gap)
        if gap < -_LIKELY:  # or the Gaussian would keep a tail beyond the bound, which no run could remove
            shrinkage = 1 - (gap / _SURE) ** 2
        value = means[row] + sd * rise / shrinkage
        rows, values, blurs = [*rows, row], [*values, value], [*blurs, sd**2 * (1 / shrinkage - 1)]
        gain = covariance[row] * shrinkage / sd**2
        means, covariance = means + gain * (value - means[row]), covariance - np.outer(gain, covariance[row])
    if not rows:
        return sheet
    y, blur = np.append(sheet.y, np.multiply(values, sheet.scale)), np.append(0 * sheet.y, blurs)
    return Smooth(sheet.kernel, np.vstack([sheet.x, x[rows]]), y, blur)
