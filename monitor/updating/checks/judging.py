"""Each new reading's surprise, the same whether it came alone or among thousands."""

from collections.abc import Sequence

import numpy as np

from estimators.arrays import Floats, Integers, Mask
from estimators.problem import POSTERIOR
from estimators.weights import thin
from monitor.assets.asset import CheckSettings
from monitor.readings.reading import Reading
from monitor.readings.surprises import WILD
from monitor.updating.fitting import Fitting
from monitor.updating.likelihood.course import Place
from monitor.updating.likelihood.sites import observations_by_sensor, request_for, rows_by_sensor
from monitor.updating.likelihood.surprise import Expectations, Predictor
from monitor.updating.predictions import CallPlan
from monitor.updating.questions.evaluation import LimitStateEvaluator
from monitor.updating.state.checkpoint import Checkpoint

_COMPARISONS = 1_000_000  # of a sample with a reading, beyond which there are fewer samples
_FIRST_SLAB = 16  # readings that are judged together
_LONGEST_SLAB = 1024
_MOST_REFITS = 16  # in one update
_FEWEST_EFFECTIVE = 20


class Judge:
    """Serves one update. `order` has the readings' rows by time, if they all have one."""

    def __init__(self, fitting: Fitting, trusted: Checkpoint, readings: Sequence[Reading]) -> None:
        self._fitting, self._asset, self._trusted, self._readings = (
            fitting,
            fitting.method.asset,
            trusted,
            readings,
        )
        times = [reading.time.timestamp() for reading in readings if reading.time]
        self.order = (
            np.argsort(times, kind="stable") if len(times) == len(readings) else np.arange(len(readings))
        )
        self.expected = Expectations.unknown(len(readings))
        self._may_be_wild = np.array(
            [_may_be_wild(self._asset.checks, each) for each in readings], dtype=bool
        )
        self._anchor, self._predictor = trusted, self._predictor_of(trusted)
        with np.errstate(all="ignore"):
            follows = np.array(
                [self._asset.sensors[each.sensor].sees_processes for each in readings], dtype=bool
            )
            self._judge_by_samples(self.order[~follows[self.order]])
            if follows.any():
                self._judge_by_filter()

    @property
    def wild(self) -> Mask:
        return self._may_be_wild & (np.abs(self.expected.surprises) > WILD)

    def relation(self, sensor: str, site: Sequence[float], other: Sequence[float]) -> tuple[float, float]:
        """How the prediction at `other` goes with that at `site`: the correlation, and the slope."""
        if site == other or self._predictor is None:
            return float(site == other), 1.0
        request = request_for(self._asset.sensors[sensor], np.array([site, other]))
        with np.errstate(all="ignore"):
            predictions = CallPlan(self._asset, {sensor: request}, self._fitting.counter).run(
                self._predictor.values
            )
            weights = self._predictor.weights * np.isfinite(predictions[sensor]).all(axis=0)
            if np.count_nonzero(weights) < 2:
                return 0.0, 0.0
            (own, shared), (_, theirs) = np.cov(
                predictions[sensor][:, weights > 0], aweights=weights[weights > 0]
            )
            return (
                (float(shared / np.sqrt(own * theirs + 1e-300)), float(shared / own)) if own else (1.0, 1.0)
            )

    def _judge_by_samples(self, rows: Integers) -> None:
        done, size, anchored_at, refits = 0, _FIRST_SLAB, 0, 0
        while done < len(rows) and (predictor := self._predictor):
            slab = rows[done : done + size]
            found = predictor.judge([self._readings[row] for row in slab], self._may_be_wild[slab])
            size = min(2 * size, _LONGEST_SLAB) if len(found.surprises) == len(slab) else _FIRST_SLAB
            self.expected.put(slab := slab[: len(found.surprises)], found)
            wild = self._may_be_wild[slab] & (np.abs(found.surprises) > WILD)
            # Only samples that know of the readings before it may call a reading wild.
            learned = np.cumsum(~wild) + done > anchored_at
            if len(unsure := np.flatnonzero(wild & found.rough & learned)) and refits < _MOST_REFITS:
                refits += 1
                if self._refit(rows[: done + unsure[0]]):
                    done = anchored_at = done + int(unsure[0])
                    size = _FIRST_SLAB
                    continue
            if (done := done + len(slab)) == len(rows):
                return
            predictor.accept([self._readings[row] for row in slab[~wild]])
            if self._is_outgrown(predictor, done - anchored_at, anchored_at) and refits < _MOST_REFITS:
                refits, anchored_at = refits + 1, done
                self._refit(rows[:done])
            if self._predictor is predictor and predictor.filter.is_spent:
                self.expected.put(rows[done:], Expectations.unknown(len(rows)))
                return

    def _is_outgrown(self, predictor: Predictor, since: int, before: int) -> bool:
        """Whether the filter no longer does for what new samples would say."""
        curved = predictor.filter.rank > self._asset.prior.dimension and self._asset.estimator.audit
        doubled = since >= max(_FIRST_SLAB, before + self._trusted.present.n_readings)
        return predictor.filter.is_spent or (doubled and (curved or predictor.is_unsure_of_sizes))

    def _refit(self, rows: Integers) -> bool:
        """Judges from now on by samples that know of these readings, if those can be had."""
        counted = [self._readings[row] for row in rows[~self.wild[rows]]]
        fit = self._fitting.roughly(
            self._trusted, observations_by_sensor(self._asset, counted), self._anchor.fitted
        )
        assert fit.fitted is not None
        if fit.fitted.pool.integral(POSTERIOR).effective_size < _FEWEST_EFFECTIVE:
            return False
        self._anchor, self._predictor = fit, self._predictor_of(fit)
        return True

    def _predictor_of(self, fit: Checkpoint) -> Predictor | None:
        assert fit.fitted is not None
        if not self._readings:
            return None
        pool, fitting = fit.fitted.pool, self._fitting
        size = min(max(_COMPARISONS // len(self._readings), 200, 8 * self._asset.prior.dimension), 1000)
        samples, weights = thin(pool.integral(POSTERIOR).weights, size, fitting.rng)
        if not len(samples):
            return None
        values, evaluations = (
            fitting.coordinates.at(pool.u).values[:, samples],
            pool.evaluations.take(samples),
        )
        evaluator = LimitStateEvaluator(self._asset, {}, fitting.counter)
        return Predictor(evaluator, fit, values, evaluations, weights, fitting.rng)

    def _judge_by_filter(self) -> None:
        rows, asset = rows_by_sensor(self._readings), self._asset

        def is_wild(place: Place, surprise: float) -> bool:
            return bool(self._may_be_wild[rows[place[0]][place[1]]]) and abs(surprise) > WILD

        readings = self._fitting.counted(
            self._trusted.selection, observations_by_sensor(asset, self._readings)
        )
        follow = self._fitting.process_filter.follow
        for (sensor, index), each in follow(self._trusted.evidence.course, readings, is_skipped=is_wild)[
            1
        ].items():
            row = rows[sensor][index]
            band: Floats = each.mean + 1.96 * each.sd * np.array([-1, 0, 1])
            self.expected.bands[row] = (
                np.exp(band) if asset.sensors[sensor].error.kind == "lognormal" else band
            )
            self.expected.surprises[row], self.expected.in_turn[row] = each.surprise, True


def _may_be_wild(checks: CheckSettings, reading: Reading) -> bool:
    return "outlier" in checks.kinds and checks.keep.isdisjoint((reading.id, reading.time, reading.value))
