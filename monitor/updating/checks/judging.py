"""Each new reading's surprise, the same whether it came alone or among thousands, and whether it is wild."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from estimators.arrays import Integers, Mask
from estimators.processes.belief import Expectation
from monitor.assets.asset import CheckSettings
from monitor.readings.reading import Reading
from monitor.readings.surprises import BAND_REACH, WILD
from monitor.updating.checks.relations import Relations
from monitor.updating.checks.sampled_judging import SampledJudging
from monitor.updating.checks.sensor_checks import SensorChecks
from monitor.updating.fitting import Fitting
from monitor.updating.likelihood.course import Place
from monitor.updating.likelihood.sites import observations_by_sensor, rows_by_sensor
from monitor.updating.likelihood.surprise import Expectations
from monitor.updating.state.checkpoint import Checkpoint

_DOUBTED_JUMPS = 2  # readings that show a declared jump, before the next one settles it


@dataclass(frozen=True)
class Judgement:
    """Arrays have one row a reading."""

    order: Integers  # by time, if all have one
    expected: Expectations
    wild: Mask  # the trusted fit leaves it out
    jumps: Mask  # nothing but a process's jump explains it; unless it is `wild` too, the jump is now believed
    relations: Relations


def judged(
    fitting: Fitting, trusted: Checkpoint, readings: Sequence[Reading], checks: Mapping[str, SensorChecks]
) -> Judgement:
    asset, n = fitting.method.asset, len(readings)
    times = [reading.time.timestamp() for reading in readings if reading.time]
    order = np.argsort(times, kind="stable") if len(times) == n else np.arange(n)
    may_be_wild = np.array([_may_be_wild(asset.checks, each) for each in readings], dtype=bool)
    rows = np.array(
        [row for row in order.tolist() if not asset.sensors[readings[row].sensor].sees_processes], dtype=int
    )
    sampled, expected = (
        SampledJudging(fitting, trusted, [readings[row] for row in rows], may_be_wild[rows]),
        Expectations.unknown(n),
    )
    with np.errstate(all="ignore"):
        expected.put(rows, sampled.expectations())
        wild = may_be_wild & (np.abs(expected.surprises) > WILD)
        judgement = Judgement(order, expected, wild, np.zeros(n, bool), Relations(fitting, sampled.predictor))
        if len(rows) < n:
            _judge_by_filter(fitting, trusted, readings, may_be_wild, checks, judgement)
    return judgement


def _judge_by_filter(
    fitting: Fitting,
    trusted: Checkpoint,
    readings: Sequence[Reading],
    may_be_wild: Mask,
    checks: Mapping[str, SensorChecks],
    judgement: Judgement,
) -> None:
    """Fills in the readings of the sensors that see processes. A blunder can look just like a jump."""
    asset, rows, expected = fitting.method.asset, rows_by_sensor(readings), judgement.expected
    doubted = {
        name: sum(each.count for each in own.doubts if each.is_jump and not each.lately)
        for name, own in checks.items()
    }
    course = trusted.evidence.course
    reached = course.recent[-1][0] if course and course.recent else -np.inf

    def is_skipped(place: Place, each: Expectation) -> bool:
        sensor, row = place[0], rows[place[0]][place[1]]
        band = each.mean + BAND_REACH * each.sd * np.array([-1, 0, 1])
        expected.bands[row] = np.exp(band) if asset.sensors[sensor].error.kind == "lognormal" else band
        expected.surprises[row] = each.surprise
        if not may_be_wild[row] or not abs(each.plain_surprise) > WILD:
            expected.residuals[row], doubted[sensor] = each.surprise, 0
        elif abs(each.surprise) > WILD:
            judgement.wild[row] = True
        elif (time := readings[row].time) and time.timestamp() < reached:
            pass  # the readings after it have settled whether there was a jump
        elif sum(doubted.values()) < _DOUBTED_JUMPS:
            judgement.wild[row] = judgement.jumps[row] = True
            doubted[sensor] = doubted.get(sensor, 0) + 1
        else:
            judgement.jumps[row] = True
            doubted.clear()
        return bool(judgement.wild[row])

    counted = fitting.counted(trusted.selection, observations_by_sensor(asset, readings))
    fitting.process_filter.follow(course, counted, is_skipped=is_skipped)


def _may_be_wild(checks: CheckSettings, reading: Reading) -> bool:
    return "outlier" in checks.kinds and checks.keep.isdisjoint((reading.id, reading.time, reading.value))
