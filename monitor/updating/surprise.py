"""How each new reading compares with what the readings before it predicted.

A surprise is a signed z-score: the reading lay where a standard normal variable would be at that value.
Readings that arrive in one update are all judged by the posterior before it.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri, stdtrit

from estimators.arrays import Floats
from estimators.evidence.record import ABOVE, BELOW
from estimators.problem import POSTERIOR
from estimators.sampling.sampler import calls
from estimators.sampling.weights import thin

if TYPE_CHECKING:
    from estimators.sampling.pool import Pool
    from monitor.assets.asset import Asset
    from monitor.readings.reading import Reading
    from monitor.updating.evidence import Increment
    from monitor.updating.revision import Revision

SURPRISING = 4.0  # one reading in 16,000 by chance

_TRUSTED = 2.0  # up to here, even a few samples measure a tail well
_COMPARISONS = 4_000_000  # of a sample with a reading, in one update

Band = tuple[float, float, float]  # low, middle and high: 95 % of readings were expected within it


@dataclass(frozen=True)
class Expectations:
    """Posterior means of each reading's tail probabilities, score, error and spread."""

    below: Floats
    above: Floats
    score: Floats
    score_squared: Floats
    error: Floats
    error_squared: Floats
    spread_squared: Floats

    @staticmethod
    def of(
        revision: Revision,
        increments: Mapping[str, Increment],
        pool: Pool,
        values: Floats,
        rng: np.random.Generator,
    ) -> Expectations:
        n = sum(len(increment.rows) for increment in increments.values())
        sums, weights = np.zeros((8, n)), pool.integral(POSTERIOR).weights
        samples, weights = thin(weights, int(np.clip(_COMPARISONS // max(n, 1), 32, 1000)), rng)
        with np.errstate(all="ignore"):
            for part in calls(len(samples), 4 * n) if n else ():
                chosen = samples[part]
                for name, comparison in revision.compare_each(
                    values[:, chosen], pool.evaluations.take(chosen)
                ).items():
                    if comparison.custom is None:
                        scores, spreads = comparison.scores()
                        below, above = comparison.chance_below(scores), comparison.chance_below(-scores)
                        errors, usable = scores * spreads, np.abs(scores) < 1e50
                        terms = np.stack(
                            [usable, below, above, scores, scores**2, errors, errors**2, spreads**2]
                        )
                        sums[:, increments[name].rows] += np.where(usable, terms, 0) @ weights[part]
            return Expectations(*(sums[1:] / sums[0]))

    def surprises(self, increments: Mapping[str, Increment]) -> list[float | None]:
        """`None` where there is no telling, as for a `custom` error."""
        # The tails run out past the last sample, where the moments set a limit.
        by_moments = np.abs(self.score) / np.sqrt(1 + np.maximum(self.score_squared - self.score**2, 0))
        size = np.minimum(-ndtri(np.minimum(self.below, self.above)), np.fmax(by_moments, _TRUSTED))
        z = np.where(self.below < self.above, -size, size)
        for increment in increments.values():  # a bound is surprising only if it was likely to be broken
            relations, rows = (
                increment.record.points.relation,
                increment.rows[len(increment.record.equations) :],
            )
            z[rows] = np.clip(
                z[rows], np.where(relations == ABOVE, 0, -np.inf), np.where(relations == BELOW, 0, np.inf)
            )
        return [score if np.isfinite(score) else None for score in z.tolist()]

    def bands(
        self, asset: Asset, readings: Sequence[Reading], increments: Mapping[str, Increment]
    ) -> list[Band | None]:
        """From the prediction's mean and variance, as if it were normal, with the sensor's own error."""
        bands = np.empty((len(readings), 3))
        values = np.array([reading.value for reading in readings])
        with np.errstate(all="ignore"):
            for name, increment in increments.items():
                error, rows = asset.sensors[name].error, increment.rows
                own = (stdtrit(error.dof or 1e6, 0.975)) ** 2 * self.spread_squared[rows]
                reach = np.sqrt(
                    own + 1.96**2 * np.maximum(self.error_squared[rows] - self.error[rows] ** 2, 0)
                )
                shifts = increment.units[:, None] * (np.outer(reach, [-1, 0, 1]) - self.error[rows, None])
                lognormal = error.kind == "lognormal"
                bands[rows] = (
                    values[rows, None] * np.exp(shifts) if lognormal else values[rows, None] + shifts
                )
        return [
            (low, middle, high) if math.isfinite(high - low) else None for low, middle, high in bands.tolist()
        ]
