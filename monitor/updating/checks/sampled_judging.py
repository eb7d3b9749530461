"""The surprises of readings that samples can predict, slab by slab, with new samples where those are due."""

from collections.abc import Sequence

import numpy as np

from estimators.arrays import Integers, Mask
from estimators.problem import POSTERIOR
from estimators.weights import thin
from monitor.readings.reading import Reading
from monitor.readings.surprises import WILD
from monitor.updating.fitting import Fitting
from monitor.updating.likelihood.sites import observations_by_sensor
from monitor.updating.likelihood.surprise import Expectations, Predictor
from monitor.updating.questions.evaluation import LimitStateEvaluator
from monitor.updating.state.checkpoint import Checkpoint

_COMPARISONS = 1_000_000  # of a sample with a reading, beyond which there are fewer samples
_FIRST_SLAB = 16  # readings that are judged together
_LONGEST_SLAB = 1024
_MOST_REFITS = 24  # in one update
_FEWEST_EFFECTIVE = 20


class SampledJudging:
    """`readings` are in the order in which they are judged."""

    def __init__(
        self, fitting: Fitting, trusted: Checkpoint, readings: Sequence[Reading], may_be_wild: Mask
    ) -> None:
        self._fitting, self._trusted = fitting, trusted
        self._readings, self._may_be_wild = readings, may_be_wild
        self._expected = Expectations.unknown(len(readings))
        self._fit, self._known, self._refits = (
            trusted,
            0,
            0,
        )  # behind the predictor; the readings that it knows
        self.predictor = self._predictor_of(trusted)

    def expectations(self) -> Expectations:
        done, size = 0, _FIRST_SLAB
        while done < len(self._readings) and self.predictor is not None:
            if self.predictor.cannot_learn:
                size = min(size, max(self._stretch(self.predictor) - (done - self._known), _FIRST_SLAB))
            reached = self._judge(self.predictor, done, size)
            done, size = reached, min(2 * size, _LONGEST_SLAB) if reached == done + size else _FIRST_SLAB
        return self._expected

    def _judge(self, predictor: Predictor, start: int, size: int) -> int:
        """Returns how many of all the readings are judged for good."""
        found = predictor.judge(self._readings[start : start + size], self._may_be_wild[start : start + size])
        rows = start + np.arange(len(found.surprises))
        self._expected.put(rows, found)
        wild = self._is_wild(rows)
        # Only samples that know of the readings before it may call a reading wild.
        unsure = rows[wild & found.rough & (start + np.cumsum(~wild) > self._known)]
        if len(unsure) and self._refit(int(unsure[0])):
            return int(unsure[0])
        if (stop := start + len(rows)) < len(self._readings):
            predictor.accept([self._readings[row] for row in rows[~wild]])
            if self._is_outgrown(predictor, stop) and not self._refit(stop) and predictor.filter.is_spent:
                self.predictor = self._predictor_of(self._fit)
        return stop

    def _is_wild(self, rows: Integers) -> Mask:
        return self._may_be_wild[rows] & (np.abs(self._expected.surprises[rows]) > WILD)

    def _is_outgrown(self, predictor: Predictor, done: int) -> bool:
        """Whether the filter no longer does for what new samples would say."""
        asset = self._fitting.method.asset
        curved = predictor.filter.rank > asset.prior.dimension and asset.estimator.audit
        is_due = done - self._known >= self._stretch(predictor)
        return predictor.filter.is_spent or (is_due and (curved or predictor.cannot_learn))

    def _stretch(self, predictor: Predictor) -> int:
        """The readings that one set of samples may judge. An error that stays looks like a shift."""
        known = self._known + self._trusted.present.n_readings
        return max(_FIRST_SLAB, known // 3 if predictor.cannot_learn else known)

    def _refit(self, count: int) -> bool:
        """Judges from now on by samples that know the first `count` readings, if those can be had."""
        if self._refits == _MOST_REFITS:
            return False
        self._refits += 1
        counted = [self._readings[row] for row in np.flatnonzero(~self._is_wild(np.arange(count))).tolist()]
        seen = observations_by_sensor(self._fitting.method.asset, counted)
        fit = self._fitting.roughly(self._trusted, seen, self._fit.fitted)
        assert fit.fitted is not None
        if fit.fitted.pool.integral(POSTERIOR).effective_size < _FEWEST_EFFECTIVE:
            return False
        self._fit, self._known, self.predictor = fit, count, self._predictor_of(fit)
        return True

    def _predictor_of(self, fit: Checkpoint) -> Predictor | None:
        assert fit.fitted is not None
        pool, fitting, asset = fit.fitted.pool, self._fitting, self._fitting.method.asset
        size = min(max(_COMPARISONS // max(len(self._readings), 1), 200, 8 * asset.prior.dimension), 1000)
        samples, weights = thin(pool.integral(POSTERIOR).weights, size, fitting.rng)
        if not len(samples):
            return None
        values, evaluator = (
            fitting.coordinates.at(pool.u).values,
            LimitStateEvaluator(asset, {}, fitting.counter),
        )
        return Predictor(
            evaluator, fit, values[:, samples], pool.evaluations.take(samples), weights, fitting.rng
        )
