"""A first guess at which runs of a margin lie on the same smooth function.

A sheet grows from one run, by taking in the run that it predicts best, until all that are left surprise it.
The predictions are those of a polynomial Gaussian process.
"""

from dataclasses import dataclass

import numpy as np

from estimators.arrays import Floats, Integers, Mask

_MOST_SHEETS = 4
_STARTS = 6  # for each sheet and kernel
_BENDS = ((0.003, 1e-5), (0.05, 0.0005), (0.05, 0.02))  # within each variable, and across them
_NUGGET = 1e-8
_SURPRISING = 5.0  # standard deviations


@dataclass(frozen=True)
class _Growth:
    members: Mask
    log_densities: Floats  # of each member's value, under the prediction for it


def grown_sheets(x: Floats, y: Floats, log_unexplained: Floats) -> list[Mask]:
    """The runs of each. `log_unexplained` is the density of each value without a sheet."""
    kernels = np.array([_kernel(x, *bends) for bends in _BENDS])
    log_best, homes, left = log_unexplained, np.full(len(y), -1), np.ones(len(y), dtype=bool)
    for number in range(_MOST_SHEETS):
        growths = _grow(kernels, y, _starts(x, y, left)) if left.any() else []
        growths = [each for each in growths if each.members.sum() > x.shape[1] + 2]
        if not growths:
            break
        gains = [np.maximum(each.log_densities - log_best, 0)[each.members].sum() for each in growths]
        best = growths[int(np.argmax(gains))]
        won = best.members & (left | (best.log_densities > log_best))
        homes[won], log_best, left = number, np.where(won, best.log_densities, log_best), left & ~won
    return [homes == number for number in range(homes.max() + 1)]


def _starts(x: Floats, y: Floats, left: Mask) -> Integers:
    """The run with the closest company, and others from the whole range of values."""
    rows = np.flatnonzero(left)
    distances = np.sort(np.linalg.norm(x[rows, None] - x[rows], axis=2), axis=1)
    crowded = distances[:, min(x.shape[1] + 1, len(rows) - 1)].argmin()
    ranks = ((np.arange(_STARTS - 1) + 0.5) * len(rows) / (_STARTS - 1)).astype(int)
    return rows[np.unique([crowded, *np.argsort(y[rows])[ranks]])]


def _kernel(x: Floats, within: float, across: float) -> Floats:
    def bent(t: Floats) -> Floats:
        return t * t * (1 / 2 + t * (1 / 6 + t * (1 / 24 + t / 120)))

    products = x @ x.T
    kernel = 16 + products + bent(across * products) / np.sqrt(across) / 3
    for column in x.T:
        kernel += bent(within * np.outer(column, column)) * 10
    return kernel + _NUGGET * np.diag(np.diag(kernel))


def _grow(kernels: Floats, y: Floats, starts: Integers) -> list[_Growth]:
    """A sheet from each start under each kernel, all at once: Cholesky's method, with chosen pivots."""
    which, chosen = np.repeat(np.arange(len(kernels)), len(starts)), np.tile(starts, len(kernels))
    n, each = len(y), np.arange(len(which))
    variances = np.diagonal(kernels, axis1=1, axis2=2)[which]
    least, misses = _NUGGET * variances, np.tile(y, (len(each), 1))
    factors, squares = np.zeros((len(each), n, n)), np.full(len(each), 1e-200)
    members, growing = np.zeros(misses.shape, dtype=bool), np.ones(len(each), dtype=bool)
    log_densities = np.full(misses.shape, -1e300)
    for size in range(1, n + 1):
        members[each, chosen] |= growing
        pivots = np.sqrt(variances[each, chosen])
        known = (factors[each, :size, chosen][:, None] @ factors[:, :size])[:, 0]
        column = (kernels[which, chosen] - known) * (growing / pivots)[:, None]
        factors[:, size - 1] = column
        innovations = growing * misses[each, chosen] / pivots
        misses = misses - innovations[:, None] * column
        variances, squares = np.maximum(variances - column**2, least), squares + innovations**2

        spreads = variances * (squares / size)[:, None]
        scores = misses**2 / spreads
        now = -0.5 * (np.log(spreads) + (size + 1) * np.log1p(scores / size))
        waiting = ~members & growing[:, None]
        log_densities = np.where(waiting, now, log_densities)
        fitting = waiting & (scores < (_SURPRISING + 30 / size) ** 2)
        growing, chosen = fitting.any(axis=1), np.where(fitting, now, -np.inf).argmax(axis=1)
        if not growing.any():
            break
    return [_Growth(*fields) for fields in zip(members, log_densities, strict=True)]
