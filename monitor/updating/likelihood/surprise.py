"""How each new reading compares with what all the readings before it predicted.

A surprise is a signed z-score: the reading lay where a standard normal variable would be at that value. A
reading that the samples alone can judge gets their quantiles. The others get Gaussian ones, from a filter
that has learned from the readings since the samples were weighted.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from estimators.arrays import Floats, Integers, Mask, mean_beyond
from estimators.evidence.innovations import ErrorFilter, Innovations
from estimators.evidence.likelihood import Comparison
from estimators.evidence.record import ABOVE, BELOW, EQUAL, Observations
from estimators.problem import Evaluations
from monitor.assets.asset import Asset
from monitor.readings.reading import Reading
from monitor.readings.surprises import WILD
from monitor.updating.likelihood.evidence import Increment, increments_of
from monitor.updating.likelihood.memo import Remembered, handed_on
from monitor.updating.likelihood.revision import Revision
from monitor.updating.likelihood.sites import observations_of, rows_by_gauge, rows_by_sensor
from monitor.updating.questions.evaluation import LimitStateEvaluator
from monitor.updating.state.checkpoint import Checkpoint

_TRUSTED = 2.0  # up to here, even a few samples measure a tail well
_LEVELS = (0.975, 0.5, 0.025)  # of the error, so a band's ends in rising order
_REACH = float(ndtri(_LEVELS[0]))
_HEAVY_TAIL = 4.0  # scales of a Student error, beyond which the filter does not learn from a reading
_MOST_BY_SAMPLES = 64  # readings at once; in a long run, each tells the next too much for that
_TELLING_BOUND = 0.1  # sds by which it moves the expected value
_UNSURE_SIZE = 0.03  # coefficient of variation of an error's size


@dataclass(frozen=True)
class Expectations:
    """One row a reading. NaN is where there is no telling, as for a `custom` error or out of turn."""

    surprises: Floats
    bands: Floats  # low, middle and high: 95 % of readings were expected within it
    residuals: (
        Floats  # for the tests: the surprise, or for a bound that to be expected of the value behind it
    )
    rough: Mask  # the samples alone would have said something else

    @staticmethod
    def unknown(n: int) -> Expectations:
        return Expectations(
            np.full(n, np.nan), np.full((n, 3), np.nan), np.full(n, np.nan), np.zeros(n, bool)
        )

    def put(self, rows: Integers, other: Expectations) -> None:
        """The first of `other` go to these rows."""
        for own, theirs in zip(vars(self).values(), vars(other).values(), strict=True):
            own[rows] = theirs[: len(rows)]


class Predictor:
    """Judges readings in turn, by some weighted samples of a fit that knows none of them."""

    def __init__(
        self,
        evaluator: LimitStateEvaluator,
        fit: Checkpoint,
        values: Floats,
        evaluations: Evaluations,
        weights: Floats,
        rng: np.random.Generator,
    ) -> None:
        self.values, self.weights = values, weights
        self.filter = ErrorFilter(weights)
        self.cannot_learn = False  # from some readings, as of an error's size or from a bound
        self._evaluator = evaluator
        self._asset: Asset = evaluator.asset
        self._tips = fit.evidence.tips
        self._remembered: Remembered = fit.remembered
        self._evaluations = evaluations
        self._rng = rng

    def judge(self, readings: Sequence[Reading], may_be_wild: Mask) -> Expectations:
        """The first few of them at least. It ends at a wild reading whose error the next would inherit."""
        n = len(readings)
        scores, limits = np.zeros((n, len(self.weights))), np.where(may_be_wild, WILD, np.inf)
        informative, halting, parts = np.zeros(n, bool), np.zeros(n, bool), []
        seen, places = self._by_gauge(readings)
        increments, comparisons = self._compare(seen)
        for gauge, comparison in comparisons.items():
            if comparison.custom is None:
                increment, law = increments[gauge], comparison.law
                rows, relations = (
                    places[gauge][increment.origins.rows],
                    seen[gauge].relations[increment.origins.rows],
                )
                parts.append(
                    part := _Part(comparison, increment, rows, relations, *comparison.scores(), self.weights)
                )
                scores[rows], informative[rows], halting[rows] = (
                    part.scaled,
                    (relations == EQUAL).all(),  # beside bounds, the exact readings are a biased few
                    law.has_memory,
                )
                limits[rows] = np.minimum(limits[rows], _HEAVY_TAIL if law.dof else np.inf)
        innovations = self.filter.take(scores, informative, limits, halting)
        found = Expectations.unknown(len(innovations.means))
        values = np.array([reading.value for reading in readings])
        for part in parts:
            part.expect(innovations, values, found)
            self.cannot_learn |= part.is_unsure_of_size or part.has_telling_bounds
        return found

    def accept(self, readings: Sequence[Reading]) -> None:
        """Notes those judged that count, where later errors depend on theirs."""
        if some := [reading for reading in readings if self._asset.sensors[reading.sensor].error.correlated]:
            increments, comparisons = self._compare(self._by_gauge(some)[0])
            in_turn = {gauge: each for gauge, each in comparisons.items() if not increments[gauge].late}
            self._tips = self._tips | {gauge: increments[gauge].tip for gauge in in_turn}
            memo = self._evaluations.memo
            self._evaluations = replace(self._evaluations, memo=memo | handed_on(memo, in_turn))

    def _by_gauge(self, readings: Sequence[Reading]) -> tuple[dict[str, Observations], dict[str, Integers]]:
        seen, places = {}, {}
        for name, rows in rows_by_sensor(readings).items():
            sensor = self._asset.sensors[name]
            own = observations_of(self._asset, sensor, [readings[row] for row in rows])
            for gauge, some in rows_by_gauge(sensor, own).items():
                seen[gauge], places[gauge] = own.take(some), np.array(rows)[some]
        return seen, places

    def _compare(
        self, seen: Mapping[str, Observations]
    ) -> tuple[dict[str, Increment], dict[str, Comparison]]:
        increments = increments_of(self._asset, self._tips, seen)
        revision = Revision(self._evaluator, increments, self._remembered, self._rng)
        return increments, revision.compare_each(self.values, self._evaluations)


class _Part:
    """One gauge's readings, in the order of its record."""

    def __init__(
        self,
        comparison: Comparison,
        increment: Increment,
        rows: Integers,
        relations: Integers,
        scores: Floats,
        spreads: Floats,
        weights: Floats,
    ) -> None:
        self._law, self._increment, self._rows, self._relations = comparison.law, increment, rows, relations
        self._scores, self._spreads, self._weights = scores, spreads, weights
        self.has_telling_bounds = False
        self._sds = np.sqrt(spreads**2 @ weights)
        self.scaled, self.is_unsure_of_size = scores, False  # errors over a spread that all samples share
        if isinstance(comparison.size, np.ndarray):
            self.scaled = scores * spreads / self._sds[:, None]
            self.is_unsure_of_size = bool(spreads[0] @ weights * np.hypot(1, _UNSURE_SIZE) < self._sds[0])

    def expect(self, innovations: Innovations, values: Floats, found: Expectations) -> None:
        own = np.flatnonzero(self._rows < len(innovations.means))
        rows, dof = self._rows[own], self._law.dof
        means, spreads = innovations.means[rows], innovations.spreads[rows]
        z, reach = means / spreads, stdtrit(dof, _LEVELS[0]) if dof else _REACH
        if dof:
            z = -np.sign(z) * ndtri(stdtr(dof, -np.abs(z)))
        widths = np.sqrt(reach**2 + _REACH**2 * (spreads**2 - 1))
        offsets = self._sds[own, None] * (np.outer(widths, [-1, 0, 1]) - means[:, None])
        if len(plain := np.flatnonzero(~innovations.moved[rows])[:_MOST_BY_SAMPLES]):
            scores, ends = self._by_samples(own[plain], np.abs(z[plain]), reach)
            told = np.isfinite(ends[:, 1])  # no sample is anywhere near an absurd reading
            z[plain[told]], offsets[plain[told]] = scores[told], ends[told]
        # A bound is surprising only if it was likely to be broken.
        relations = self._relations[own]
        residuals = np.where(relations == EQUAL, z, relations * mean_beyond(relations * z))
        bounds = residuals[relations != EQUAL]
        self.has_telling_bounds = len(bounds) > 0 and bool(
            len(bounds) < len(rows) or np.abs(bounds).max() > _TELLING_BOUND
        )
        z = np.clip(z, np.where(relations == ABOVE, 0, -np.inf), np.where(relations == BELOW, 0, np.inf))
        offsets *= self._increment.origins.units[own, None]
        seen = values[rows, None]
        found.surprises[rows] = z
        found.bands[rows] = seen * np.exp(offsets) if self._law.kind == "lognormal" else seen + offsets
        found.residuals[rows] = np.nan if self._increment.late else residuals
        found.rough[rows] = innovations.moved[rows] | self.is_unsure_of_size

    def _by_samples(self, own: Integers, by_moments: Floats, reach: float) -> tuple[Floats, Floats]:
        """Each reading's surprise, and its band as offsets from it."""
        usable = np.abs(self._scores[own]) < 1e50
        scores, spreads = np.where(usable, self._scores[own], 0), np.where(usable, self._spreads[own], 0)
        shares = usable * self._weights
        shares /= shares.sum(axis=1, keepdims=True)
        dof = self._law.dof
        below, above = (np.vecdot(stdtr(dof, x) if dof else ndtr(x), shares) for x in (scores, -scores))
        # The tails run out past the last sample, where the moments set a limit.
        size = np.minimum(-ndtri(np.minimum(below, above)), np.fmax(by_moments, _TRUSTED))

        # The prediction's own quantiles, which may be skewed, widened by the sensor's error.
        errors = scores * spreads
        order = np.argsort(errors, axis=1)
        totals = np.cumsum(np.take_along_axis(shares, order, axis=1), axis=1)
        ranks = np.column_stack([(totals >= level).argmax(axis=1) for level in _LEVELS])
        quantiles = -np.take_along_axis(errors, np.take_along_axis(order, ranks, axis=1), axis=1)
        middle, noise = quantiles[:, 1:2], reach * np.sqrt(np.vecdot(spreads**2, shares))
        offsets = middle + np.array([-1, 0, 1]) * np.hypot(quantiles - middle, noise[:, None])
        return np.where(below < above, -size, size), offsets
