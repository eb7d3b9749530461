"""Readings as the arrays that the likelihood takes, and back to the model's named arguments."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime

import numpy as np

from estimators.arrays import Floats, Integers
from estimators.evidence.record import ABOVE, BELOW, EQUAL, ErrorLaw, Observations
from monitor.assets.asset import Asset, Output, Sensor
from monitor.readings.reading import Reading
from monitor.updating.predictions import ERA, STAGE, Request

DAYS = "days"
_RELATIONS = {"<=": BELOW, "=": EQUAL, ">=": ABOVE}


def law_of(sensor: Sensor) -> ErrorLaw:
    error = sensor.error
    noise = error.noise_sd / float(error.scale) if error.noise_sd else 0.0
    return ErrorLaw(error.kind, error.dof, error.bias_sd, error.correlation_time, noise)


def sensor_of(asset: Asset, gauge: str) -> Sensor:
    """A sensor's first *gauge* has its name, and those that replace it are NAME#1, NAME#2 and so on."""
    return asset.sensors[gauge.partition("#")[0]]


def rows_by_gauge(sensor: Sensor, seen: Observations) -> dict[str, Integers]:
    """Each gauge has errors of its own, and so a record of its own."""
    if not sensor.replacements:
        return {sensor.name: np.arange(len(seen))} if len(seen) else {}
    numbers = np.searchsorted([time.timestamp() for time, _ in sensor.replacements], seen.times, side="right")
    return {sensor.name + f"#{k}" * bool(k): np.flatnonzero(numbers == k) for k in np.unique(numbers)}


def by_gauge(asset: Asset, seen: Mapping[str, Observations]) -> dict[str, Observations]:
    return {
        gauge: own if len(rows) == len(own) else own.take(rows)
        for name, own in seen.items()
        for gauge, rows in rows_by_gauge(asset.sensors[name], own).items()
    }


def days_since_start(asset: Asset, time: datetime) -> float:
    assert asset.start is not None  # an asset that uses `days` does not load without it
    return (time - asset.start).total_seconds() / 86400


def rows_by_sensor(readings: Iterable[Reading]) -> dict[str, list[int]]:
    rows = defaultdict(list)
    for row, reading in enumerate(readings):
        rows[reading.sensor].append(row)
    return rows


def observations_by_sensor(asset: Asset, readings: Sequence[Reading]) -> dict[str, Observations]:
    return {
        name: observations_of(asset, asset.sensors[name], [readings[row] for row in rows])
        for name, rows in rows_by_sensor(readings).items()
    }


def observations_of(asset: Asset, sensor: Sensor, readings: Sequence[Reading]) -> Observations:
    columns = _site_columns(sensor)
    sites = np.empty((len(readings), len(columns)))
    for index, name in enumerate(columns):
        sites[:, index] = [_condition(asset, reading, name) for reading in readings]
    return Observations(
        sites,
        np.array([reading.value for reading in readings], dtype=float),
        np.array([_RELATIONS[reading.relation] for reading in readings], dtype=np.intp),
        np.array([reading.time.timestamp() if reading.time else 0.0 for reading in readings]),
    )


def request_for(sensor: Sensor, sites: Floats) -> Request:
    conditions = {name: np.full(len(sites), value) for name, value in sensor.at.items()}
    conditions.update(zip(_site_columns(sensor), sites.T, strict=True))
    return Request(sensor.source, conditions, len(sites))


def _site_columns(sensor: Sensor) -> tuple[str, ...]:
    """What varies between the sensor's readings and matters to its functions."""
    functions = [sensor.source.function if isinstance(sensor.source, Output) else None, sensor.error.function]
    takes_days = DAYS not in sensor.at and any(
        function and DAYS in function.arguments for function in functions
    )
    return (
        sensor.conditions
        + (DAYS,) * takes_days
        + (STAGE,) * sensor.needs_stage
        + (ERA,) * bool(sensor.renewals)
    )


def _condition(asset: Asset, reading: Reading, name: str) -> float:
    if name == DAYS and reading.time is not None:
        return days_since_start(asset, reading.time)
    if name == ERA and reading.time is not None:
        return asset.era_at(reading.time)
    if name == STAGE and reading.stage is not None:
        return asset.stages.index(reading.stage)
    return reading.conditions[name]
