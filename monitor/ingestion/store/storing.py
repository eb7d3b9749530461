"""Stores entries from any route, leaving out repeats."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from sqlalchemy import Connection

from monitor.assets.asset import Asset
from monitor.ingestion.store.derived_readings import DerivedReadings, needs_deriving
from monitor.ingestion.store.recalibration import follow_asset_file
from monitor.ingestion.store.rows import identity_key, reading_columns, rejection_row, to_reading
from monitor.readings.clocks import EARLIEST, LATEST
from monitor.readings.entries import Accepted, Entry, Rejected, sift
from storage.queries import assets, readings, rejections, retractions
from storage.schema import Standing


@dataclass
class Tally:
    new: int = 0
    repeated: int = 0
    rejected: list[Rejected] = field(default_factory=list)


def store_entries(connection: Connection, asset: Asset, entries: list[Entry], received: datetime) -> Tally:
    assets.lock(connection, asset.name)
    follow_asset_file(connection, asset, received)
    identities = {
        identity_key(e.identity): e.identity for e in entries if isinstance(e, Accepted) and e.identity
    }
    stored = readings.with_identities(connection, asset.name, list(identities))
    new, rejected = sift(entries, {identities[row["identity"]]: to_reading(row) for row in stored})
    if new:
        columns = reading_columns(asset, new)
        _apply_retractions(connection, asset.name, columns, received)
        readings.add(connection, asset.name, received, columns)
        _derive(connection, asset, new, received)
    store_rejections(connection, asset.name, rejected, received)
    return Tally(len(new), len(entries) - len(new) - len(rejected), rejected)


def store_rejections(
    connection: Connection, asset: str, rejected: list[Rejected], received: datetime
) -> None:
    rejections.add(connection, asset, [rejection_row(asset, entry, received) for entry in rejected])


def _apply_retractions(
    connection: Connection, asset: str, columns: dict[str, list[Any]], received: datetime
) -> None:
    """A reading that falls in a retracted period is retracted as it arrives."""
    for period in retractions.periods_in_force(connection, asset):
        withdrawn = columns.setdefault("retraction", [None] * len(columns["sensor"]))
        name, since, until = period["sensor"], period["since"] or EARLIEST, period["until"] or LATEST
        for index, (sensor, time) in enumerate(zip(columns["sensor"], columns["time"], strict=True)):
            if sensor == name and withdrawn[index] is None and since <= (time or received) <= until:
                columns["standing"][index], withdrawn[index] = Standing.RETRACTED, period["id"]


def _derive(connection: Connection, asset: Asset, new: list[Accepted], now: datetime) -> None:
    names = {entry.reading.sensor for entry in new}
    # Channels go first, since their stretch mostly covers that of the sensors.
    ordered = [name for name in (*asset.channels, *asset.sensors) if name in names]
    times: dict[str, list[datetime]] = {name: [] for name in ordered if needs_deriving(asset, name)}
    for entry in new if times else ():
        if entry.reading.sensor in times and entry.reading.time:
            times[entry.reading.sensor].append(entry.reading.time)
    derived = DerivedReadings(connection, asset, now, hurried=True)
    for name in filter(times.get, times):
        derived.redo_around(name, times[name])
