"""Readings and rejections as the database holds them."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from operator import attrgetter
from typing import Any

from sqlalchemy import RowMapping

from monitor.assets.asset import Asset, Sensor
from monitor.assets.values.units import DoubtfulUnit
from monitor.errors import AssetError, ReadingError
from monitor.readings.channels.joins import lacks_conditions
from monitor.readings.channels.windows import WindowSummary
from monitor.readings.checking import check_reading
from monitor.readings.clocks import ResetClock
from monitor.readings.entries import Accepted, Rejected, bounded, to_fields
from monitor.readings.reading import Reading
from storage.schema import Standing

_LONGEST_KEY = 100  # bytes


def digest(identity: str) -> bytes:
    return hashlib.blake2b(identity.encode(), digest_size=16).digest()


def identity_key(identity: str) -> bytes:
    """Mostly not a digest, so that readings which arrive together share a few pages of the index."""
    key = identity.encode()
    return key if len(key) <= _LONGEST_KEY else key[:_LONGEST_KEY] + digest(identity)


def first_standing(asset: Asset, reading: Reading) -> Standing:
    sensor = asset.sensors.get(reading.sensor)
    if sensor is None or sensor.window:
        return Standing.SAMPLE
    return Standing.HELD if asset.channels and lacks_conditions(sensor, reading) else Standing.WAITING


def reading_columns(asset: Asset, entries: Sequence[Accepted]) -> dict[str, list[Any]]:
    readings = [entry.reading for entry in entries]
    unit_of = {name: asset.input(name).unit for name in {reading.sensor for reading in readings}}
    units = [unit_of[reading.sensor] for reading in readings]
    return _columns(readings) | {
        "identity": [entry.identity and identity_key(entry.identity) for entry in entries],
        "unit": units,
        "first_unit": units,
        "raw": [reading.value if reading.raw is None else reading.raw for reading in readings],
        "raw_unit": [reading.raw_unit for reading in readings],
        "source": [entry.source for entry in entries],
        "standing": [first_standing(asset, reading).value for reading in readings],
    }


def window_columns(sensor: Sensor, summaries: Sequence[WindowSummary]) -> dict[str, list[Any]]:
    def standing(summary: WindowSummary) -> Standing:
        if summary.fault:
            return Standing.EXCLUDED
        return Standing.HELD if lacks_conditions(sensor, summary.reading) else Standing.WAITING

    return _columns([summary.reading for summary in summaries]) | {
        "unit": [sensor.unit] * len(summaries),
        "n_samples": [summary.n_samples for summary in summaries],
        "source": [summary.source for summary in summaries],
        "standing": [standing(summary) for summary in summaries],
        "note": [summary.fault for summary in summaries],
    }


def _columns(readings: Sequence[Reading]) -> dict[str, list[Any]]:
    same_name = ("sensor", "value", "time", "stage", "relation", "conditions", "metadata")
    columns = {name: list(map(attrgetter(name), readings)) for name in same_name}
    return columns | {"given_id": [reading.id for reading in readings]}


def rejection_row(asset: str, entry: Rejected, received: datetime) -> dict[str, Any]:
    entry = bounded(entry)
    return {
        "asset": asset,
        "identity": entry.identity and digest(entry.identity),
        "kind": entry.kind,
        "reason": entry.reason,
        "payload": entry.payload,
        "source": entry.source,
        "received": received,
    }


def to_reading(row: RowMapping) -> Reading:
    return Reading(
        sensor=row["sensor"],
        value=row["value"],
        time=row["time"],
        id=row["given_id"],
        stage=row["stage"],
        relation=row["relation"],
        conditions=row["conditions"],
        metadata=row["metadata"],
        raw=row["raw"],
        raw_unit=row["raw_unit"],
    )


def rechecked(asset: Asset, row: RowMapping, *, as_if_new: bool = False) -> Reading:
    """A received row as the asset file takes it now, from its raw value. Raises `ReadingError`.

    Unless `as_if_new`, a unit or a time that an earlier release accepted stands as it was stored.
    """
    fields = {**row["metadata"], **to_fields(to_reading(row))}
    if "unit" not in fields and row["sensor"] in asset.inputs:
        source = asset.input(row["sensor"])
        if (
            source.signal.raw_unit is None
            and source.signal.scale is None
            and row["first_unit"] != source.unit
        ):
            fields["unit"] = row["first_unit"]
    try:
        return check_reading(asset, fields)
    except (DoubtfulUnit, ResetClock):
        if as_if_new or row["unit"] != asset.input(row["sensor"]).unit:
            raise
        return to_reading(row)


def to_current_reading(asset: Asset, row: RowMapping) -> Reading:
    """A row that counts, as an update takes it. The asset file may have been edited since it was stored."""
    try:
        reading = rechecked(asset, row) if row["n_samples"] is None else to_reading(row)
        if row["joined"]:
            reading = replace(reading, conditions={**row["joined"], **reading.conditions})
        sensor = asset.sensors.get(reading.sensor)
        if sensor is None or lacks_conditions(sensor, reading):
            raise ReadingError(f"sensor {reading.sensor!r} is gone, or needs other conditions")
    except ReadingError as error:
        raise AssetError(
            f"{asset.path}: the stored reading from {row['source']} no longer fits it: {error}. "
            "Undo the edit, or withdraw such readings with `relwatch retract`"
        ) from None
    return replace(reading, received=row["received"])
