"""The one gate through which a reading enters, whether by broker, file or `Tracker`."""

import math
from collections.abc import Collection, Mapping
from typing import get_args

from monitor.assets.asset import Asset, Sensor
from monitor.assets.spelling import nearest, suggestion
from monitor.errors import ReadingError
from monitor.readings.reading import Reading, Relation
from monitor.readings.units import convert
from monitor.readings.values import shown, to_label, to_number, to_time

KEYS = frozenset({"sensor", "value", "time", "id", "stage", "unit", "relation"})

_RELATIONS: dict[str, Relation] = {relation: relation for relation in get_args(Relation)}


def check_reading(asset: Asset, fields: Mapping[str, object]) -> Reading:
    """The reading that `fields` describe. Raises `ReadingError`, naming the cause, if it cannot be used.

    A key whose value is `None` or empty text counts as absent.
    """
    if not isinstance(fields, Mapping):
        raise ReadingError(f"a reading must be an object with 'sensor' and 'value', not {shown(fields)}")
    given = {key: value for key, value in fields.items() if not is_absent(value)}
    sensor = _sensor(asset, given)
    if sensor.needs_time and "time" not in given:
        raise _missing("time", f"sensor {sensor.name!r} needs it", given)
    return Reading(
        sensor=sensor.name,
        value=_value(sensor, given),
        time=to_time(given["time"]) if "time" in given else None,
        id=to_label("id", given["id"]) if "id" in given else None,
        stage=_stage(asset, sensor, given),
        relation=_relation(sensor, given),
        conditions=_conditions(asset, sensor, given),
        metadata={key: given[key] for key in given if key not in KEYS and key not in asset.conditions},
    )


def is_absent(value: object) -> bool:
    return value is None or (isinstance(value, str) and not value.strip())


def _sensor(asset: Asset, given: Mapping[str, object]) -> Sensor:
    if "sensor" not in given:
        raise _missing("sensor", "every reading needs it", given)
    name = to_label("sensor", given["sensor"])
    if name not in asset.sensors:
        raise _unknown("sensor", name, asset.sensors)
    return asset.sensors[name]


def _value(sensor: Sensor, given: Mapping[str, object]) -> float:
    if "value" not in given:
        raise _missing("value", "every reading needs it", given)
    value = to_number("value", given["value"])
    if "unit" in given:
        unit = to_label("unit", given["unit"])
        if sensor.unit is None:
            raise ReadingError(
                f"unit {shown(unit)} cannot be converted: the asset file gives sensor {sensor.name!r} no unit"
            )
        value = to_number(f"value in {sensor.unit}", convert(value, unit, sensor.unit))
    if sensor.error.kind == "lognormal" and value <= 0:
        raise ReadingError(
            f"value must be above 0, not {value:g}: sensor {sensor.name!r} has a lognormal error"
        )
    if sensor.error.kind == "ratio" and value == 0:
        raise ReadingError(f"value must not be 0: sensor {sensor.name!r} has a ratio error")
    return value


def _stage(asset: Asset, sensor: Sensor, given: Mapping[str, object]) -> str | None:
    if "stage" not in given:
        if sensor.needs_stage:
            raise _missing("stage", f"sensor {sensor.name!r} needs it", given)
        return None
    stage = to_label("stage", given["stage"])
    if stage not in asset.stages:
        raise _unknown("stage", stage, asset.stages)
    return stage


def _relation(sensor: Sensor, given: Mapping[str, object]) -> Relation:
    if "relation" not in given:
        return "="
    relation = _RELATIONS.get(to_label("relation", given["relation"]))
    if relation is None:
        raise ReadingError(f"relation must be '=', '<=' or '>=', not {shown(given['relation'])}")
    if relation != "=" and (sensor.error.correlated or sensor.error.kind == "custom"):
        errors = "correlated errors" if sensor.error.correlated else "a custom error"
        raise ReadingError(f"relation {relation!r} cannot be used: sensor {sensor.name!r} has {errors}")
    return relation


def _conditions(asset: Asset, sensor: Sensor, given: Mapping[str, object]) -> dict[str, float]:
    for name in sensor.conditions:
        if name not in given:
            raise _missing(name, f"sensor {sensor.name!r} needs this condition", given)
    conditions = {}
    for name in asset.conditions:
        if name not in given:
            continue
        number = to_number(name, given[name])
        # One that only repeats the sensor's `at` is left out, so that it cannot change the identity.
        if name not in sensor.at:
            conditions[name] = number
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
