"""The one gate through which a reading enters, whether by broker, file or `Tracker`."""

import math
from collections.abc import Collection, Mapping
from datetime import datetime
from typing import get_args

from monitor.assets.asset import Asset, Channel, Sensor
from monitor.common.spelling import nearest, shown, suggestion
from monitor.errors import ReadingError
from monitor.readings.calibration import calibrated, checked_condition
from monitor.readings.clocks import ResetClock, looks_reset
from monitor.readings.reading import Reading, Relation
from monitor.readings.values import plain_spaces, time_text, to_label, to_number, to_time

KEYS = frozenset({"sensor", "value", "time", "id", "stage", "unit", "relation"})

_RELATIONS: dict[str, Relation] = {relation: relation for relation in get_args(Relation)}


def check_reading(asset: Asset, fields: Mapping[str, object]) -> Reading:
    """The reading that `fields` describe. Raises `ReadingError`, naming the cause, if it cannot be used.

    A key whose value is `None` or empty text counts as absent. A condition that a channel supplies may be.
    """
    if type(fields) is not dict and not isinstance(fields, Mapping):
        raise ReadingError(f"a reading must be an object with 'sensor' and 'value', not {shown(fields)}")
    given = {k: v for k, v in fields.items() if v is not None and (not isinstance(v, str) or v.strip())}
    source = _input(asset, given)
    time = _time(asset, source, given)
    if "value" not in given:
        raise _missing("value", "every reading needs it", given)
    raw = to_number("value", given["value"])
    unit = to_label("unit", plain_spaces(given["unit"])) if "unit" in given else None
    value = calibrated(source, raw, unit, time)
    label = to_label("id", given["id"]) if "id" in given else None
    if isinstance(source, Channel):
        if to_label("relation", given.get("relation", "=")) != "=":
            raise ReadingError(f"a value of channel {source.name!r} takes no relation")
        others = {key: item for key, item in given.items() if key not in KEYS or key == "stage"}
        return Reading(source.name, value, time, label, None, "=", {}, others, raw, unit)
    if source.window is None:
        check_against_error(source, value)
    return Reading(
        source.name,
        value,
        time,
        label,
        _stage(asset, source, given),
        _relation(source, given),
        _conditions(asset, source, given, time) if asset.conditions else {},
        {key: given[key] for key in given if key not in KEYS and key not in asset.conditions},
        raw,
        unit,
    )


def is_absent(value: object) -> bool:
    return value is None or (isinstance(value, str) and not value.strip())


def check_against_error(sensor: Sensor, value: float) -> None:
    """Raises `ReadingError` for a value that the sensor's error model cannot give."""
    if value <= 0 and sensor.error.kind == "lognormal":
        raise ReadingError(
            f"value must be above 0, not {value:g}: sensor {sensor.name!r} has a lognormal error"
        )
    if value == 0 and sensor.error.kind == "ratio":
        raise ReadingError(f"value must not be 0: sensor {sensor.name!r} has a ratio error")


def _input(asset: Asset, given: Mapping[str, object]) -> Sensor | Channel:
    if "sensor" not in given:
        raise _missing("sensor", "every reading needs it", given)
    name = to_label("sensor", given["sensor"])
    if source := asset.sensors.get(name) or asset.channels.get(name):
        return source
    raise _unknown("sensor", name, asset.inputs)


def _time(asset: Asset, source: Sensor | Channel, given: Mapping[str, object]) -> datetime | None:
    if "time" not in given:
        if isinstance(source, Channel):
            raise _missing("time", f"channel {source.name!r} is joined by it", given)
        if source.needs_time or source.window:
            raise _missing("time", f"sensor {source.name!r} needs it", given)
        return None
    time = to_time(given["time"], asset.timezone, in_file=False)
    if not 1000 <= time.year < 9000:
        raise ReadingError(f"time {time_text(time)} cannot be right; check the logger's clock")
    # Elsewhere such a time is only flagged. Here the model would take it for decades before the start.
    dated = isinstance(source, Sensor) and source.needs_time
    if dated and asset.start and asset.start.year > 1970 and looks_reset(time, asset.start):
        raise ResetClock(
            f"time {time_text(time)} looks like a clock that was reset, and sensor {source.name!r} "
            "needs the true time"
        )
    return time


def _stage(asset: Asset, sensor: Sensor, given: Mapping[str, object]) -> str | None:
    if "stage" not in given:
        if sensor.needs_stage:
            raise _missing("stage", f"sensor {sensor.name!r} needs it", given)
        return None
    if isinstance(written := given["stage"], str) and written in asset.stages:
        return written
    stage = to_label("stage", plain_spaces(written))
    for declared in asset.stages:
        if plain_spaces(declared) == stage:
            return declared
    raise _unknown("stage", stage, asset.stages)


def _relation(sensor: Sensor, given: Mapping[str, object]) -> Relation:
    if "relation" not in given:
        return "="
    relation = _RELATIONS.get(to_label("relation", given["relation"]))
    if relation is None:
        raise ReadingError(f"relation must be '=', '<=' or '>=', not {shown(given['relation'])}")
    if relation != "=" and (why := why_no_bound(sensor)):
        raise ReadingError(f"relation {relation!r} cannot be used: sensor {sensor.name!r} {why}")
    return relation


def why_no_bound(sensor: Sensor) -> str | None:
    """What keeps its readings from being "at most" or "at least", if anything does."""
    if sensor.window:
        return "has a window"
    if sensor.sees_processes:
        return "sees a process"
    if sensor.error.correlated:
        return "has correlated errors"
    return "has a custom error" if sensor.error.kind == "custom" else None


def _conditions(
    asset: Asset, sensor: Sensor, given: Mapping[str, object], time: datetime | None
) -> dict[str, float]:
    for name in sensor.conditions:
        if name not in given and name not in asset.channels:
            raise _missing(name, f"sensor {sensor.name!r} needs this condition", given)
        if name not in given and "time" not in given:
            raise _missing("time", f"sensor {sensor.name!r} gets {name!r} from a channel by it", given)
    conditions = {}
    for name in asset.conditions:
        if name not in given:
            continue
        number = to_number(name, given[name])
        # One that only repeats the sensor's `at` is left out, so that it cannot change the identity.
        if name not in sensor.at:
            channel = asset.channels.get(name)
            conditions[name] = checked_condition(channel, number, time) if channel else number
        elif not math.isclose(number, sensor.at[name]):
            raise ReadingError(
                f"{name} is {number!r}, but the asset file puts sensor {sensor.name!r} at {sensor.at[name]!r}"
            )
    return conditions


def _missing(key: str, why: str, given: Mapping[str, object]) -> ReadingError:
    close = nearest(
        key, [other for other in given if isinstance(other, str) and other not in KEYS], cutoff=0.6
    )
    return ReadingError(f"{key!r} is missing: {why}" + (f" (found {shown(close)})" if close else ""))


def _unknown(what: str, name: str, known: Collection[str]) -> ReadingError:
    return ReadingError(f"unknown {what} {shown(name)}; {suggestion(name, known)}")
