"""Sorting the runs of a margin into *sheets*: the smooth functions of which it is the least.

Each sheet has its own scale, so their units do not matter. Runs move between sheets, and sheets merge, while
that adds to the evidence. This starts from the last sorting and from a fresh guess, and the better is kept.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from estimators.arrays import Floats, Integers, Mask
from estimators.surrogates.growing import grown_sheets
from estimators.surrogates.smooth import Smooth

STRAY = -1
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
        guesses = [grown_sheets(x, y, _log_unexplained(y)), earlier or [np.ones(len(y), dtype=bool)]]
        sortings = [Sorting._guessed(x, y, guess)._settled() for guess in guesses]
        return max(sortings, key=lambda each: each.log_evidence)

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
        while len(sorting.sheets) > 1:
            pairs = combinations(range(len(sorting.sheets)), 2)
            merged = max((sorting._merged(*pair) for pair in pairs), key=lambda each: each.log_evidence)
            smallest = np.bincount(sorting.homes + 1)[1:].argmin()
            dissolved = sorting._with(np.where(sorting.homes == smallest, STRAY, sorting.homes))
            fewer = max(merged._moved(), dissolved._moved(), key=lambda each: each.log_evidence)
            if fewer.log_evidence <= sorting.log_evidence:
                break
            sorting = fewer
        return replace(sorting, sheets=[sheet.tuned() for sheet in sorting.sheets])._moved()

    def _moved(self) -> Sorting:
        """With runs in the sheets that predict them best."""
        sorting = self
        for _ in range(_MOST_MOVES):
            table = np.array([*map(sorting._log_densities, range(len(sorting.sheets))), _log_unexplained(self.y)])
            table[STRAY] -= np.log(len(self.y))
            best = np.where(table.argmax(axis=0) == len(sorting.sheets), STRAY, table.argmax(axis=0))
            gains = table.max(axis=0) - table[sorting.homes, np.arange(len(self.y))]
            if not gains.any():
                break
            # Moves that each pay may not pay together.
            tries = (sorting._with(np.where(gains >= s * gains.max(), best, sorting.homes)) for s in (0, 0.5, 1))
            better = next((each for each in tries if each.log_evidence > sorting.log_evidence), None)
            if better is None:
                break
            sorting = better
        return sorting

    def _log_densities(self, number: int) -> Floats:
        sheet, own = self.sheets[number], self.homes == number
        found = np.empty(len(self.y))
        found[own], found[~own] = sheet.log_densities_left_out(), sheet.log_densities(self.x[~own], self.y[~own])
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


def _fewest(x: Floats) -> int:
    return x.shape[1] + 3


def _log_unexplained(y: Floats) -> Floats:
    """The density of a value that no sheet explains: any order of magnitude is as likely as another."""
    return -np.log(np.abs(y) + np.quantile(np.abs(y), 0.25) + 1e-300) - _STRAY_COST
