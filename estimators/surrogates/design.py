"""The runs of one analysis so far, and the surrogate that they make."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np
from scipy.spatial.distance import cdist

from estimators.arrays import Floats, Integers, Mask
from estimators.problem import PART
from estimators.surrogates.kriging import Kriging

_MOST_RUNS = 800  # Kriging's cost grows with their cube
_FIRST_KEPT = 100  # when there are more: these span the prior


@dataclass(frozen=True)
class Prediction:
    """A surrogate's prediction of some outputs, one row each."""

    _krigings: list[tuple[Kriging, list[int], Integers]]  # with their rows here, and their outputs
    _means: Floats
    _sds: Floats
    _design: Design
    _keys: Sequence[str]  # with each margin's parts in its place
    _firsts: Integers  # of the rows that belong to each output
    _distances: Floats | None  # to the runs, if any of those was not finite

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the errors that `values` takes."""
        return self._means.shape

    def values(self, errors: Floats | float = 0.0, rng: np.random.Generator | None = None) -> Floats:
        """The outputs, off by `errors` standard deviations.

        Where the nearest run gave a NaN or an infinity, so does the surrogate. `rng` blurs what is nearest.
        """
        values = self._means + errors * self._sds
        for kriging, rows, outputs in self._krigings:
            values[rows] = kriging.restore(values[rows], outputs)
        return self._with_gaps(values, rng)

    def scores(self) -> Floats:
        """How many standard deviations each margin is from zero, which no form moves."""
        return self._with_gaps(self._means / (self._sds + 1e-300), None)

    def _with_gaps(self, values: Floats, rng: np.random.Generator | None) -> Floats:
        if self._distances is not None:
            blur = 1 if rng is None else np.exp(0.3 * rng.standard_normal(self._distances.shape))
            nearest = (self._distances * blur).argmin(axis=1)
            theirs = np.array([self._design.outputs[key][nearest] for key in self._keys])
            values = np.where(np.isfinite(theirs), values, theirs)
        return values if len(values) == len(self._firsts) else np.minimum.reduceat(values, self._firsts)


@dataclass(frozen=True)
class Design:
    variables: Floats  # one row a run, of order one under the prior
    conditions: Floats  # in their own units
    outputs: dict[str, Floats]
    margins: tuple[str, ...]  # the outputs whose sign is what matters

    def __len__(self) -> int:
        return len(self.variables)

    def extended(self, variables: Floats, conditions: Floats, outputs: Mapping[str, Floats]) -> Design:
        rows = np.arange(len(self) + len(variables))
        rows = rows[(rows < _FIRST_KEPT) | (rows >= len(rows) - _MOST_RUNS + _FIRST_KEPT)]
        gaps = np.full(len(variables), np.nan)
        return Design(
            np.concatenate([self.variables, variables])[rows],
            np.concatenate([self.conditions, conditions])[rows],
            {
                key: np.concatenate([known, outputs.get(key, gaps)])[rows]
                for key, known in self.outputs.items()
            },
            self.margins,
        )

    def predict(
        self, variables: Floats, conditions: Floats, keys: Sequence[str], with_sds: bool
    ) -> Prediction:
        x = self._inputs(variables, conditions)
        firsts = np.cumsum([0, *(len(self._parts[key]) for key in keys)])[:-1]
        keys = [part for key in keys for part in self._parts[key]]
        means, sds = np.full((len(keys), len(x)), np.nan), np.zeros((len(keys), len(x)))
        groups = []
        for kriging, members in self._krigings:
            rows = [row for row, key in enumerate(keys) if key in members]
            outputs = np.array([members[keys[row]] for row in rows], dtype=np.intp)
            if kriging is not None and rows:
                means[rows], sds[rows] = kriging.predict(x, outputs, with_sds)
                groups.append((kriging, rows, outputs))
        spoilt = not self._spoilt.isdisjoint(keys)
        return Prediction(
            groups, means, sds, self, keys, firsts, self.distances(variables, conditions) if spoilt else None
        )

    def distances(self, variables: Floats, conditions: Floats) -> Floats:
        """From each point to each run."""
        return cdist(self._inputs(variables, conditions), self._inputs(self.variables, self.conditions))

    def _inputs(self, variables: Floats, conditions: Floats) -> Floats:
        """The conditions that the runs differ in are inputs too, with the runs' range as −2 to 2."""
        low, high = self.conditions.min(axis=0), self.conditions.max(axis=0)
        varied = high > low
        return np.hstack([variables, 4 * (conditions - low)[:, varied] / (high - low)[varied] - 2])

    @cached_property
    def _parts(self) -> dict[str, list[str]]:
        """What is fitted for each output: its parts, which are smooth where it has kinks, or else itself."""
        parts = {key: [key] for key in self.outputs}
        for margin in self.margins:
            if found := [key for key in self.outputs if key.startswith(margin + PART)]:
                parts[margin] = found
        return parts

    @cached_property
    def _spoilt(self) -> set[str]:
        return {key for key, values in self.outputs.items() if not np.isfinite(values).all()}

    @cached_property
    def _krigings(self) -> list[tuple[Kriging | None, dict[str, int]]]:
        """One for each set of outputs that are finite in the same runs, with their numbers in it."""
        sets: dict[bytes, tuple[Mask, list[str]]] = {}
        for key in dict.fromkeys(chain.from_iterable(self._parts.values())):
            finite = np.isfinite(self.outputs[key])
            sets.setdefault(finite.tobytes(), (finite, []))[1].append(key)
        signed = {part for margin in self.margins for part in self._parts.get(margin, ())}
        x, krigings = self._inputs(self.variables, self.conditions), []
        for finite, keys in sets.values():
            y = np.column_stack([self.outputs[key][finite] for key in keys])
            margins = np.array([key in signed for key in keys])
            kriging = Kriging(x[finite], y, margins) if len(y) > 2 else None
            krigings.append((kriging, {key: number for number, key in enumerate(keys)}))
        return krigings
