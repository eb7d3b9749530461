"""The readings of the sensors that see processes, taken through the filter in order of time."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from estimators.arrays import Floats
from estimators.evidence.record import Observations
from estimators.processes.belief import Belief, Expectation, Measurement
from estimators.processes.features import ensemble
from estimators.processes.motion import Motion
from monitor.assets.asset import Asset, Sensor
from monitor.assets.values.durations import SECONDS_PER_DAY
from monitor.updating.likelihood.history import CountedReadings
from monitor.updating.likelihood.sites import law_of, request_for, rows_by_gauge, sensor_of
from monitor.updating.predictions import CallPlan, RowCounter

Entry = tuple[float, str, float, tuple[float, ...]]  # time, gauge, value and site
Place = tuple[str, int]  # a sensor, and a row among its new readings

_STRETCH = 32  # readings


@dataclass(frozen=True)
class Course:
    """The belief, and two earlier ones, so that a reading which is a little late needs no history."""

    belief: Belief
    older: Belief
    newer: Belief  # `_STRETCH` readings after that, once there are so many
    recent: tuple[Entry, ...] = ()  # since `older`
    older_time: float = -math.inf  # of the last reading before those

    def including(self, entry: Entry, belief: Belief) -> "Course":
        recent = (*self.recent, entry)
        if len(recent) == 2 * _STRETCH:
            return Course(belief, self.newer, belief, recent[_STRETCH:], recent[_STRETCH - 1][0])
        return replace(
            self, belief=belief, recent=recent, newer=belief if len(recent) == _STRETCH else self.newer
        )


class ProcessFilter:
    """Serves one update."""

    def __init__(self, asset: Asset, counter: RowCounter) -> None:
        self.motion = Motion(tuple(asset.processes.values()))
        self.rows = [asset.places[0][name] for name in asset.processes]  # of the processes, in the prior
        self._asset = asset
        self._counter = counter
        self._last: tuple[Course | None, list[Entry], Course] | None = None  # from, by, and to

    def follow(
        self,
        course: Course | None,
        readings: CountedReadings,
        *,
        afresh: bool = False,
        is_skipped: Callable[[Place, Expectation], bool] = lambda place, expected: False,
    ) -> Course:
        """With the new readings, but for any that `is_skipped`, which is told what was expected of each."""
        sensors = [name for name, sensor in self._asset.sensors.items() if sensor.sees_processes]
        todo: list[tuple[Entry, Place | None]] = [
            (entry, (name, row))
            for name in sensors
            if name in readings.new
            for gauge, rows in rows_by_gauge(self._asset.sensors[name], readings.new[name]).items()
            for entry, row in zip(
                _entries({gauge: readings.new[name].take(rows)}), rows.tolist(), strict=True
            )
        ]
        todo.sort(key=lambda pair: pair[0])
        before, taken = course, []
        if not afresh and self._last and self._last[0] is course and self._last[1] == [e for e, _ in todo]:
            return self._last[2]  # the readings were just judged, which took the filter through them
        earliest, start = (
            min((entry[0] for entry, _ in todo), default=math.inf),
            Belief(self.motion.at_start()),
        )
        if course is None:
            course = Course(start, start, start)
        if afresh or earliest < course.older_time:
            todo += [(entry, None) for entry in _entries(readings.earlier(sensors))]
            course = Course(start, start, start)
        elif course.recent and earliest < course.recent[-1][0]:
            todo += [(entry, None) for entry in course.recent]
            course = replace(course, belief=course.older, recent=())
        with np.errstate(all="ignore"):
            for entry, place in sorted(todo, key=lambda pair: pair[0]):
                belief, expectation = course.belief.after(self.motion, seen := self._measurement(entry))
                if seen.law.kind == "lognormal":
                    belief = replace(belief, log_evidence=belief.log_evidence - seen.value)
                if not place or not is_skipped(place, expectation):
                    course = course.including(entry, belief)
                    taken += [entry] if place else []
        self._last = None if afresh else (before, taken, course)
        return course

    def predictor(self, gauge: str, site: Floats) -> Callable[[Floats, Floats], Floats]:
        """From variables (d, n) and processes (m, p) to predictions (m, n), on the scale where errors add."""
        sensor = sensor_of(self._asset, gauge)
        plan = CallPlan(self._asset, {gauge: request_for(sensor, site[None])}, self._counter)

        def predict(values: Floats, processes: Floats) -> Floats:
            tiled = np.tile(values, len(processes))
            tiled[self.rows] = np.repeat(processes.T, values.shape[1], axis=1)
            return _scaled(sensor, plan.run(tiled)[gauge].reshape(len(processes), -1))

        return predict

    def _measurement(self, entry: Entry) -> Measurement:
        (time, gauge, value, site), start = entry, self._asset.start
        assert start is not None
        sensor = sensor_of(self._asset, gauge)
        law, size = law_of(sensor), float(sensor.error.scale)
        return Measurement(
            gauge,
            np.array(site),
            (time - start.timestamp()) / SECONDS_PER_DAY,
            float(_scaled(sensor, np.array(value))),
            math.sqrt(math.log1p(size**2)) if law.kind == "lognormal" else size,
            replace(law, correlation_time=law.correlation_time and law.correlation_time / SECONDS_PER_DAY),
            partial(self.predictor(gauge, np.array(site)), self._ensemble),
        )

    @cached_property
    def _ensemble(self) -> Floats:
        return self._asset.prior.to_physical(ensemble(self._asset.prior.dimension)).T


def _scaled(sensor: Sensor, values: Floats) -> Floats:
    return np.log(np.maximum(values, 1e-300)) if sensor.error.kind == "lognormal" else values


def _entries(seen: Mapping[str, Observations]) -> Iterator[Entry]:
    for gauge, own in seen.items():
        for time, value, site in zip(
            own.times.tolist(), own.values.tolist(), own.sites.tolist(), strict=True
        ):
            yield time, gauge, value, tuple(site)
