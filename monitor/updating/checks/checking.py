"""One update's readings, taken through the checks of their sensors."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime

from estimators.checks.shifts import Moment
from estimators.evidence.record import Observations
from monitor.assets.asset import Asset, Sensor
from monitor.readings.reading import Reading
from monitor.readings.surprises import BAND_REACH
from monitor.updating.checks.doubts import JudgedReading, Spot
from monitor.updating.checks.judging import Judgement
from monitor.updating.checks.sensor_checks import SensorChecks
from monitor.updating.likelihood.sites import rows_by_sensor

Checks = dict[str, SensorChecks]

_MAY_BE_IMPOSSIBLE = 12.0  # sds
_SAME_THING = 0.9  # correlation of two sensors' predictions
_LATE_SHARE = 0.1  # of a sensor's readings, that may go untested for having come late
_FEWEST_LATE = 8


def has_too_many_late(checks: Mapping[str, SensorChecks], seen: Mapping[str, Observations]) -> bool:
    """Whether all the readings should be judged again, in order of time."""
    for name in seen.keys() & checks.keys():
        own, times = checks[name], seen[name].times
        n_late = own.n_late + int(((times > 0) & (times < own.time)).sum())
        if n_late >= max(_FEWEST_LATE, _LATE_SHARE * own.count):
            return True
    return False


def checked(
    asset: Asset,
    before: Mapping[str, SensorChecks],
    readings: Sequence[Reading],
    seen: Mapping[str, Observations],
    judgement: Judgement,
    now: datetime,
) -> Checks:
    """`seen` are the same readings, by sensor."""
    kinds, rows = asset.checks.kinds, rows_by_sensor(readings)
    changing = dict.fromkeys([*rows, *(name for name, own in before.items() if own.doubts)])
    checks = {name: before[name].copy() if name in before else SensorChecks() for name in changing}
    places = {row: index for own in rows.values() for index, row in enumerate(own)}
    residuals, wild, clock = judgement.expected.residuals.tolist(), judgement.wild.tolist(), now.timestamp()
    doubting = any(own.doubts for own in checks.values())
    for row in judgement.order.tolist() if kinds else ():
        reading, sensor = readings[row], asset.sensors[readings[row].sensor]
        own = checks[sensor.name]
        moment = (
            own.count + places[row],
            own.time_of(reading.time.timestamp() if reading.time else 0.0, clock),
        )
        is_late = 0 < moment[1] < own.time
        if wild[row] or doubting:
            spot = sensor.name, tuple(seen[sensor.name].sites[places[row]].tolist())
            _weigh(
                checks,
                sensor,
                reading,
                _judged(reading, moment, is_late, spot, judgement, row),
                judgement,
                row,
            )
            doubting = any(each.doubts for each in checks.values())
        if is_late:
            own.n_late += 1
        elif not wild[row] and not math.isnan(residuals[row]):
            if sensor.error.bias_sd and any(
                own.time < when.timestamp() <= moment[1] for when, _ in sensor.replacements
            ):
                own.held_onset = own.tame_onset
            own.test(residuals[row], reading.relation == "=", moment, kinds)
        own.time = max(own.time, min(moment[1], clock))
        if "extrapolation" in kinds and sensor.conditions:
            own.visit({name: reading.conditions[name] for name in sensor.conditions}, moment)
    for name, own_rows in rows.items():
        checks[name].site = tuple(seen[name].sites[-1].tolist())
        checks[name].close(len(own_rows))
    checks = {**before, **checks}
    for name in rows:
        _find_kin(checks, name, judgement)
    return checks


def _judged(
    reading: Reading, moment: Moment, is_late: bool, spot: Spot, judgement: Judgement, row: int
) -> JudgedReading:
    low, expected, high = judgement.expected.bands[row].tolist()
    surprise, is_wild = (
        min(max(float(judgement.expected.surprises[row]), -1e300), 1e300),
        bool(judgement.wild[row]),
    )
    sd = (high - low) / (2 * BAND_REACH)
    far = is_wild and abs(surprise) > _MAY_BE_IMPOSSIBLE
    is_impossible = far and judgement.relations.is_impossible(
        spot, reading.value, sd if math.isfinite(sd) else 0
    )
    return JudgedReading(
        moment, spot, reading.value, surprise, expected, sd, reading.id, is_late, is_wild, is_impossible
    )


def _weigh(
    checks: Checks, sensor: Sensor, reading: Reading, judged: JudgedReading, judgement: Judgement, row: int
) -> None:
    """What one reading does to the doubts of all sensors. A bound has no say against one."""
    own = checks[sensor.name]
    if math.isnan(judged.surprise):
        return
    if sensor.error.correlation_time and not sensor.sees_processes:
        own.doubts = tuple(doubt.bridged_by(judged) for doubt in own.doubts)
    for each in checks.values():
        if each.doubts and judgement.jumps[row] and not judged.is_wild:
            each.believe_jumps()
        if each.doubts and reading.relation == "=":
            each.hear(judged, own.shift.level, judgement.relations.between)
    if judged.is_wild:
        own.doubt(judged, bool(judgement.jumps[row]))


def _find_kin(checks: Checks, name: str, judgement: Judgement) -> None:
    """If the structure has changed, so has what any sensor of the same thing read before."""
    own = checks[name]
    if (onset := own.onset) and onset != own.kin[0] and own.site is not None:
        alike = [
            other
            for other, each in checks.items()
            if other != name
            and each.site is not None
            and abs(judgement.relations.between((name, own.site), (other, each.site))[0]) >= _SAME_THING
        ]
        # Without times, there is no telling which of another sensor's readings so far came after the onset.
        own.kin = (
            onset,
            {
                other: (0, onset[1]) if onset[1] and checks[other].time else (checks[other].count, 0.0)
                for other in alike
            },
        )
