"""One update's readings, taken through the checks of their sensors."""

import math
from collections.abc import Mapping, Sequence
from functools import partial

from estimators.evidence.record import Observations
from monitor.assets.asset import Asset
from monitor.readings.reading import Reading
from monitor.updating.checks.doubts import JudgedReading
from monitor.updating.checks.judging import Judge
from monitor.updating.checks.sensor_checks import SensorChecks
from monitor.updating.likelihood.sites import rows_by_sensor

_BAND = 2 * 1.96  # sds


def checked(
    asset: Asset,
    before: Mapping[str, SensorChecks],
    readings: Sequence[Reading],
    seen: Mapping[str, Observations],
    judge: Judge,
) -> dict[str, SensorChecks]:
    """`seen` are the same readings, by sensor."""
    kinds, rows = asset.checks.kinds, rows_by_sensor(readings)
    checks = {name: before[name].copy() if name in before else SensorChecks() for name in rows}
    places = {row: index for own in rows.values() for index, row in enumerate(own)}
    surprises, in_turn, wild = (
        each.tolist() for each in (judge.expected.surprises, judge.expected.in_turn, judge.wild)
    )
    for row in judge.order.tolist() if kinds else ():
        reading, surprise = readings[row], surprises[row]
        own, name = checks[reading.sensor], reading.sensor
        moment = own.count + places[row], reading.time.timestamp() if reading.time else 0.0
        if (wild[row] or own.doubts) and not math.isnan(surprise):
            low, expected, high = judge.expected.bands[row].tolist()
            site = tuple(seen[name].sites[places[row]].tolist())
            judged = JudgedReading(
                moment, site, reading.value, _finite(surprise), expected, (high - low) / _BAND, reading.id
            )
            own.weigh(judged, wild[row], reading.relation == "=", partial(judge.relation, name))
        if in_turn[row] and not wild[row] and not math.isnan(surprise):
            own.test(surprise, moment, kinds)
        if "extrapolation" in kinds and (conditions := asset.sensors[name].conditions):
            own.visit({condition: reading.conditions[condition] for condition in conditions}, moment)
    for name, own in checks.items():
        own.close(len(rows[name]))
    return {**before, **checks}


def _finite(surprise: float) -> float:
    return min(max(surprise, -1e300), 1e300)
