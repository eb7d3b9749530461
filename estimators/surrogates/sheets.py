"""Sorting the runs of a margin into *sheets*: the smooth functions of which it is the least.

Each sheet has its own scale, so their units do not matter. Runs move between sheets, and sheets merge and
split, while that adds to the evidence. This starts from the last sorting, and if need be afresh too.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from estimators.arrays import Floats, Integers, Mask
from estimators.surrogates.growing import grown_sheets
from estimators.surrogates.smooth import Smooth

STRAY = -1
_MOST_SHEETS = 6
_MOST_CHANGES = 5
_MOST_MOVES = 6
_SHEET_COST = 8.0  # in log evidence
_STRAY_COST = 4.0


@dataclass(frozen=True)
class Sorting:
    x: Floats
    y: Floats
    homes: Integers  # the sheet of each run, or STRAY
    sheets: list[Smooth]

    @staticmethod
    def of(x: Floats, y: Floats, earlier: Sequence[Mask] = ()) -> Sorting:
        """`earlier` has the runs that each sheet had last time."""
        sorting = Sorting._guessed(x, y, earlier or [np.ones(len(y), dtype=bool)])._settled()
        if sorting._is_clean:
            return sorting
        return _best([sorting, Sorting._guessed(x, y, grown_sheets(x, y, _log_unexplained(y)))._settled()])

    @property
    def _is_clean(self) -> bool:
        return all(sheet.is_clean for sheet in self.sheets) and STRAY not in self.homes

    @cached_property
    def log_evidence(self) -> float:
        counts = np.bincount(self.homes + 1)
        of_homes = counts @ np.log(np.maximum(counts, 1) / len(self.y))
        of_sheets = sum(sheet.log_evidence - _SHEET_COST for sheet in self.sheets)
        return float(of_homes + of_sheets + _log_unexplained(self.y)[self.homes == STRAY].sum())

    @staticmethod
    def _guessed(x: Floats, y: Floats, guess: Sequence[Mask]) -> Sorting:
        homes, sheets = np.full(len(y), STRAY), list[Smooth]()
        for rows in guess:
            if (rows := rows & (homes == STRAY)).sum() >= _fewest(x):
                homes[rows] = len(sheets)
                sheets.append(Smooth.through(x[rows], y[rows]))
        return Sorting(x, y, homes, sheets)

    def _settled(self) -> Sorting:
        sorting = self._moved()
        for _ in range(_MOST_CHANGES):
            better = next(
                (each for each in sorting._changes() if each.log_evidence > sorting.log_evidence + 1), None
            )
            if better is None:
                break
            sorting = better
        return replace(sorting, sheets=[sheet.tuned() for sheet in sorting.sheets])._moved()

    def _changes(self) -> Iterator[Sorting]:
        """With a sheet made of strays, with one sheet fewer, or with one rid of what does not belong."""
        if self._has_spare:
            yield _best(self._peeled(STRAY, stiff)._moved() for stiff in (True, False))
        if len(self.sheets) > 1:
            yield _best(self._merged(*pair) for pair in combinations(range(len(self.sheets)), 2))._moved()
            smallest = np.bincount(self.homes + 1)[1:].argmin()
            yield self._with(np.where(self.homes == smallest, STRAY, self.homes))._moved()
        for number, sheet in enumerate(self.sheets):
            if not sheet.is_clean:
                for stiff in (True, False):
                    peeled = self._peeled(number, stiff)._moved()
                    yield (
                        _best([peeled, peeled._peeled(STRAY, stiff)._moved()])
                        if peeled._has_spare
                        else peeled
                    )

    @property
    def _has_spare(self) -> bool:
        """Whether the strays could make another sheet."""
        return (self.homes == STRAY).sum() >= _fewest(self.x) and len(self.sheets) < _MOST_SHEETS

    def _peeled(self, number: int, stiff: bool) -> Sorting:
        """With the best core of that sheet, or of the strays. Low runs are other sheets', and go first."""
        rows, log_unexplained = np.flatnonzero(self.homes == number), _log_unexplained(self.y)
        cores, fewest = [], max(_fewest(self.x), len(rows) // 4)
        while True:
            sheet = Smooth.through(self.x[rows], self.y[rows], stiff=stiff)
            cores.append((sheet.log_evidence - log_unexplained[rows].sum(), rows, sheet))
            if sheet.is_clean or len(rows) <= fewest:
                break
            for _ in range(max(min(len(rows) // 6, len(rows) - fewest), 1)):
                misses, variances = sheet.left_out
                rows = np.delete(rows, (np.maximum(-misses, 0.5 * misses) / np.sqrt(variances)).argmax())
                sheet = Smooth(sheet.kernel, self.x[rows], self.y[rows])
        _, rows, sheet = max(cores, key=lambda core: core[0])
        homes, sheets = np.where(self.homes == number, STRAY, self.homes), [*self.sheets]
        place = len(sheets) if number == STRAY else number
        homes[rows], sheets[place : place + 1] = place, [sheet.tuned()]
        return Sorting(self.x, self.y, homes, sheets)

    def _moved(self) -> Sorting:
        """With runs in the sheets that predict them best."""
        sorting = self
        for _ in range(_MOST_MOVES):
            table = np.array(
                [*map(sorting._log_densities, range(len(sorting.sheets))), _log_unexplained(self.y)]
            )
            table[STRAY] -= np.log(len(self.y))
            best = np.where(table.argmax(axis=0) == len(sorting.sheets), STRAY, table.argmax(axis=0))
            gains = table.max(axis=0) - table[sorting.homes, np.arange(len(self.y))]
            if not gains.any():
                break
            # Moves that each pay may not pay together.
            tries = (
                sorting._with(np.where(gains >= s * gains.max(), best, sorting.homes)) for s in (0, 0.5, 1)
            )
            better = next((each for each in tries if each.log_evidence > sorting.log_evidence), None)
            if better is None:
                break
            sorting = better
        return sorting

    def _log_densities(self, number: int) -> Floats:
        sheet, own = self.sheets[number], self.homes == number
        found = np.empty(len(self.y))
        found[own], found[~own] = (
            sheet.log_densities_left_out(),
            sheet.log_densities(self.x[~own], self.y[~own]),
        )
        return found + np.log(own.mean())

    def _merged(self, one: int, other: int) -> Sorting:
        if len(self.sheets[one].y) < len(self.sheets[other].y):
            one, other = other, one
        return self._with(np.where(self.homes == other, one, self.homes), retune=one)

    def _with(self, homes: Integers, retune: int = STRAY) -> Sorting:
        """A sheet that is left with too few runs for a plane is dissolved."""
        renumbered, sheets = np.full(len(homes), STRAY), list[Smooth]()
        for number, sheet in enumerate(self.sheets):
            if (rows := homes == number).sum() >= _fewest(self.x):
                renumbered[rows] = len(sheets)
                if (rows != (self.homes == number)).any():
                    sheet = Smooth(sheet.kernel, self.x[rows], self.y[rows])
                sheets.append(sheet.tuned() if number == retune else sheet)
        return Sorting(self.x, self.y, renumbered, sheets)


def _best(sortings: Iterable[Sorting]) -> Sorting:
    return max(sortings, key=lambda each: each.log_evidence)


def _fewest(x: Floats) -> int:
    return x.shape[1] + 3


def _log_unexplained(y: Floats) -> Floats:
    """The density of a value that no sheet explains: any order of magnitude is as likely as another."""
    return -np.log(np.abs(y) + np.quantile(np.abs(y), 0.25) + 1e-300) - _STRAY_COST
