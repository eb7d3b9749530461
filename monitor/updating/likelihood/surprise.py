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
from estimators.weights import thin

if TYPE_CHECKING:
    from estimators.evidence.likelihood import Comparison
    from estimators.sampling.pool import Pool
    from monitor.readings.reading import Reading
    from monitor.updating.likelihood.evidence import Increment
    from monitor.updating.likelihood.revision import Revision

_TRUSTED = 2.0  # up to here, even a few samples measure a tail well
_COMPARISONS = 1_000_000  # of a sample with a reading, in one update
_LEVELS = (0.975, 0.5, 0.025)  # of the error, so a band's ends in rising order

Band = tuple[float, float, float]  # low, middle and high: 95 % of readings were expected within it


@dataclass(frozen=True)
class Expectations:
    """One of each for every reading; `None` where there is no telling, as for a `custom` error."""

    surprises: list[float | None]
    bands: list[Band | None]


def expectations(
    readings: Sequence[Reading],
    increments: Mapping[str, Increment],
    revision: Revision,
    pool: Pool,
    values: Floats,
    rng: np.random.Generator,
) -> Expectations:
    """`pool` is as it was before the readings, and `values` are its samples, one row a variable."""
    n = len(readings)
    z, bands = np.full(n, np.nan), np.full((n, 3), np.nan)
    samples, weights = thin(
        pool.integral(POSTERIOR).weights, int(np.clip(_COMPARISONS // max(n, 1), 32, 1000)), rng
    )
    if n and len(samples):
        seen = np.array([[reading.value] for reading in readings])
        with np.errstate(all="ignore"):
            for name, comparison in revision.compare_each(
                values[:, samples], pool.evaluations.take(samples)
            ).items():
                if comparison.custom is None:
                    rows = increments[name].rows
                    z[rows], shifts = _compare(comparison, weights)
                    shifts *= increments[name].units[:, None]
                    bands[rows] = (
                        seen[rows] * np.exp(shifts)
                        if comparison.law.kind == "lognormal"
                        else seen[rows] + shifts
                    )
    return Expectations(
        [score if math.isfinite(score) else None for score in z.tolist()],
        [(low, middle, high) if math.isfinite(high - low) else None for low, middle, high in bands.tolist()],
    )


def _compare(comparison: Comparison, weights: Floats) -> tuple[Floats, Floats]:
    """Each reading's surprise, and its band as offsets from it."""
    scores, spreads = comparison.scores()
    usable = np.abs(scores) < 1e50
    scores, spreads = np.where(usable, scores, 0), np.where(usable, spreads, 0)
    shares = usable * weights
    shares /= shares.sum(axis=1, keepdims=True)
    return _surprises(comparison, scores, shares), _offsets(comparison, scores * spreads, spreads, shares)


def _surprises(comparison: Comparison, scores: Floats, shares: Floats) -> Floats:
    below, above = (np.vecdot(comparison.chance_below(side * scores), shares) for side in (1, -1))
    # The tails run out past the last sample, where the moments set a limit.
    mean = np.vecdot(scores, shares)
    by_moments = np.abs(mean) / np.sqrt(1 + np.vecdot((scores - mean[:, None]) ** 2, shares))
    size = np.minimum(-ndtri(np.minimum(below, above)), np.fmax(by_moments, _TRUSTED))
    z = np.where(below < above, -size, size)
    # A bound is surprising only if it was likely to be broken.
    relations, points = comparison.record.points.relation, slice(len(comparison.record.equations), None)
    z[points] = np.clip(
        z[points], np.where(relations == ABOVE, 0, -np.inf), np.where(relations == BELOW, 0, np.inf)
    )
    return z


def _offsets(comparison: Comparison, errors: Floats, spreads: Floats, shares: Floats) -> Floats:
    """The prediction's own quantiles, which may be skewed, widened by the sensor's error."""
    order = np.argsort(errors, axis=1)
    totals = np.cumsum(np.take_along_axis(shares, order, axis=1), axis=1)
    ranks = np.column_stack([(totals >= level).argmax(axis=1) for level in _LEVELS])
    quantiles = -np.take_along_axis(errors, np.take_along_axis(order, ranks, axis=1), axis=1)
    own = stdtrit(comparison.law.dof or 1e6, _LEVELS[0]) * np.sqrt(np.vecdot(spreads**2, shares))
    middle = quantiles[:, 1:2]
    return middle + np.array([-1, 0, 1]) * np.hypot(quantiles - middle, own[:, None])
