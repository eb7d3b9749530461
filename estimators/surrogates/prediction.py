"""What a surrogate says at some points, and how unsure it is."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from estimators.arrays import Floats, Integers
from estimators.surrogates.kriging import Kriging


@dataclass(frozen=True)
class Prediction:
    """A surrogate's prediction of some outputs, one row each."""

    krigings: list[tuple[Kriging, list[int], Integers]]  # with their rows here, and their outputs
    means: Floats
    sds: Floats
    scales: Floats  # that each row is divided by
    firsts: Integers  # of the rows that belong to each output
    gaps: list[tuple[list[int], Floats, Floats]]  # rows with runs that are not finite; distances, and values

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the errors that `values` takes."""
        return self.means.shape

    def values(self, errors: Floats | float = 0.0, rng: np.random.Generator | None = None) -> Floats:
        """The outputs, off by `errors` standard deviations.

        Where the nearest run gave a NaN or an infinity, so does the surrogate. `rng` blurs what is nearest.
        """
        values = self.means + errors * self.sds
        for kriging, rows, outputs in self.krigings:
            values[rows] = kriging.restore(values[rows], outputs)
        return self._with_gaps(values / self.scales[:, None], rng)

    def scores(self) -> Floats:
        """How many standard deviations each margin is from zero, which no form moves."""
        return self._with_gaps(self.means / (self.sds + 1e-300), None)

    def _with_gaps(self, values: Floats, rng: np.random.Generator | None) -> Floats:
        for rows, distances, known in self.gaps:
            blur = 1 if rng is None else np.exp(0.3 * rng.standard_normal(distances.shape))
            theirs = known[:, (distances * blur).argmin(axis=1)]
            values[rows] = np.where(np.isfinite(theirs), values[rows], theirs)
        return values if len(values) == len(self.firsts) else np.minimum.reduceat(values, self.firsts)
