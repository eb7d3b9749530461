"""How far each new reading lies from what the readings before it predicted.

A surprise is a signed z-score: the reading lay where a standard normal variable would be at that value.
Readings that arrive in one update are all judged by the posterior before it.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from estimators.arrays import Floats
from estimators.evidence.record import ABOVE, BELOW
from estimators.problem import POSTERIOR
from estimators.sampling.pool import Pool
from estimators.sampling.sampler import calls
from estimators.sampling.weights import thin

if TYPE_CHECKING:
    from monitor.updating.evidence import Increment
    from monitor.updating.revision import Revision

SURPRISING = 4.0  # one reading in 16,000 by chance

_TRUSTED = 2.0  # up to here, even a few samples measure a tail well
_COMPARISONS = 4_000_000  # of a sample with a reading, in one update


def surprises_of(
    revision: Revision,
    increments: Mapping[str, Increment],
    pool: Pool,
    values: Floats,
    rng: np.random.Generator,
) -> list[float | None]:
    """One for each reading; `None` where there is no telling, as for a `custom` error."""
    n = sum(len(increment.rows) for increment in increments.values())
    weights = pool.integral(POSTERIOR).weights
    if not n or not weights.any():
        return [None] * n
    samples, weights = thin(weights, int(np.clip(_COMPARISONS // n, 32, 1000)), rng)
    sums = np.zeros((5, n))
    with np.errstate(all="ignore"):
        for part in calls(len(samples), n):
            chosen = samples[part]
            for name, comparison in revision.compare_each(
                values[:, chosen], pool.evaluations.take(chosen)
            ).items():
                if comparison.custom is None:
                    scores = comparison.scores()
                    defined = ~np.isnan(scores)
                    tails = comparison.chance_below(scores), comparison.chance_below(-scores)
                    terms = np.where(defined, np.stack([defined, *tails, scores, scores**2]), 0)
                    sums[:, increments[name].rows] += terms @ weights[part]
        z = _z_scores(*(sums[1:] / sums[0]))
    for increment in increments.values():  # a bound is surprising only if it was likely to be broken
        points, rows = increment.record.points, increment.rows[len(increment.record.equations) :]
        z[rows] = np.clip(
            z[rows],
            np.where(points.relation == ABOVE, 0, -np.inf),
            np.where(points.relation == BELOW, 0, np.inf),
        )
    return [score if np.isfinite(score) else None for score in z.tolist()]


def _z_scores(below: Floats, above: Floats, mean: Floats, mean_square: Floats) -> Floats:
    """From the predictive tails. Those run out past the last sample, where the moments set a limit."""
    size = -ndtri(np.minimum(below, above))
    by_moments = np.abs(mean) / np.sqrt(1 + np.maximum(mean_square - mean**2, 0))
    return np.where(below < above, -1, 1) * np.minimum(size, np.fmax(by_moments, _TRUSTED))
