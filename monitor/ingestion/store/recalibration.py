"""Works stored readings out again from their raw values, when the asset file has changed how that is done."""

import logging
import weakref
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, RowMapping

from monitor.assets.asset import Asset
from monitor.assets.values.units import DoubtfulUnit
from monitor.errors import InvalidValue, ReadingError
from monitor.ingestion.store.derived_readings import DerivedReadings
from monitor.ingestion.store.rows import first_standing, rechecked
from monitor.readings.channels.joins import channels_of
from monitor.readings.clocks import EARLIEST, LATEST, ResetClock
from storage.queries import assets, readings
from storage.queries.series import Series
from storage.schema import Standing, storable_text

log = logging.getLogger(__name__)

_descriptions: dict[int, dict[str, dict[str, Any]]] = {}  # by the `id` of an asset, which has no hash


def is_in_step(connection: Connection, asset: Asset) -> bool:
    path, stored = assets.declaration(connection, asset.name)
    without_since = {name: {k: v for k, v in each.items() if k != "since"} for name, each in stored.items()}
    return path == storable_text(str(asset.path)) and without_since == _described_inputs(asset)


def follow_asset_file(connection: Connection, asset: Asset, now: datetime) -> None:
    """All in one transaction, so that no edit is ever half applied. The caller holds the asset's lock."""
    if is_in_step(connection, asset):
        return
    _, stored = assets.declaration(connection, asset.name)
    inputs = {
        name: described | {"since": stored.get(name, {}).get("since", now.isoformat())}
        for name, described in _described_inputs(asset).items()
    }
    assets.declare(connection, asset.name, str(asset.path), inputs)
    edited = [name for name in inputs if inputs[name]["recipe"] != stored.get(name, {}).get("recipe")]
    for name in edited:
        series = Series(connection, asset.name, name)
        readings.remove_windows(connection, asset.name, series.windows(EARLIEST, LATEST))
        if count := _recalibrate(connection, asset, series.pages()):
            log.warning(f"{count} stored readings of {name} were worked out again under {asset.path}")
    for name in edited:
        DerivedReadings(connection, asset, now).redo(name, EARLIEST, LATEST)


def _recalibrate(connection: Connection, asset: Asset, pages: Iterable[Sequence[RowMapping]]) -> int:
    """Returns how many rows changed. Their windows and joins are the caller's to redo."""
    count = 0
    for rows in pages:
        changes = []
        for row in rows:
            new = _recalibrated(asset, row)
            old = dict(row) | ({"standing": Standing.WAITING} if row["standing"] == Standing.USED else {})
            if any(old[key] != value for key, value in new.items()):
                changes.append((row, new))
        readings.amend(connection, asset.name, changes)
        count += len(changes)
    return count


def _recalibrated(asset: Asset, row: RowMapping) -> dict[str, Any]:
    new = {key: row[key] for key in ("value", "unit", "conditions")} | {"joined": None, "note": None}
    try:
        reading = rechecked(asset, row, as_if_new=True)
    except ReadingError as error:
        sensor = asset.sensors.get(row["sensor"])
        invalid = isinstance(error, InvalidValue | DoubtfulUnit | ResetClock)
        if invalid or row["sensor"] in asset.channels or (sensor and sensor.window):
            return new | {"standing": Standing.EXCLUDED, "note": str(error)}
        return new | {"standing": Standing.WAITING}  # the update will stop at it, and say why
    return new | {
        "value": reading.value,
        "unit": asset.input(reading.sensor).unit,
        "conditions": {**row["conditions"], **reading.conditions},
        "standing": first_standing(asset, reading),
    }


def _described_inputs(asset: Asset) -> dict[str, dict[str, Any]]:
    """Kept while the asset lives, since every batch and every update asks."""
    if id(asset) not in _descriptions:
        _descriptions[id(asset)] = {name: _described(asset, name) for name in asset.inputs}
        weakref.finalize(asset, _descriptions.pop, id(asset), None)
    return _descriptions[id(asset)]


def _described(asset: Asset, name: str) -> dict[str, Any]:
    """What the database must know of an input. `recipe` is whatever its stored rows depend on."""
    source, sensor = asset.input(name), asset.sensors.get(name)
    signal = source.signal
    recipe: list[object] = [source.unit, replace(signal, expected_every=None, stuck_after=None)]
    recipe += source.replacements
    channels = channels_of(asset, sensor) if sensor else []
    window = sensor.window if sensor else None
    if sensor:
        recipe += [sensor.conditions, sensor.error.kind, [(each.name, each.tolerance) for each in channels]]
        recipe += [window.every, window.statistic, *sensor.renewals] if window else []
        recipe += _limits_of_conditions(asset)
    patience = max((each.tolerance + each.wait for each in channels), default=0.0)
    return {
        "recipe": repr(recipe),
        "window": window and window.every,
        "patience": patience + (window.every / 2 + window.wait if window else 0.0),  # seconds, for a join
        "expected_every": signal.expected_every,
        "stuck_after": signal.stuck_after,
        "timezone": str(asset.timezone),
        "start": asset.start and asset.start.isoformat(),
    }


def _limits_of_conditions(asset: Asset) -> list[object]:
    """Any sensor's reading may bring a channel's condition."""
    limits: list[object] = []
    for channel in asset.channels.values():
        signals = [(EARLIEST, channel.signal), *channel.replacements]
        if any(signal.sentinels or signal.valid_range for _, signal in signals):
            limits += [
                (channel.name, since, signal.sentinels, signal.valid_range) for since, signal in signals
            ]
    return limits
