"""Stores entries from any route, leaving out repeats."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from sqlalchemy import Connection

from monitor.assets.asset import Asset
from monitor.ingestion.store.derived_readings import DerivedReadings, needs_deriving
from monitor.ingestion.store.recalibration import follow_asset_file
from monitor.ingestion.store.rows import identity_key, reading_columns, rejection_row, to_reading
from monitor.readings.clocks import EARLIEST, LATEST
from monitor.readings.entries import Accepted, Entry, Rejected, RejectedItem, sift
from monitor.readings.payloads import LARGEST_MESSAGE
from storage.queries import assets, limit_marks, readings, rejections, retractions
from storage.schema import Standing

_MOST_SINGLE = 100  # rejected items of one topic, at one time
_PER_BUNDLE = 10_000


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
        limit_marks.begin(connection, asset.name, {limit.name: limit.sensor for limit in asset.limits})
        readings.add(connection, asset.name, received, columns)
        _derive(connection, asset, new, received)
    store_rejections(connection, asset.name, rejected, received)
    return Tally(len(new), len(entries) - len(new) - len(rejected), rejected)


def store_rejections(
    connection: Connection, asset: str, rejected: list[Rejected], received: datetime
) -> None:
    rejections.add(connection, asset, [rejection_row(asset, entry, received) for entry in _bundled(rejected)])


def _bundled(rejected: list[Rejected]) -> Iterator[Rejected]:
    """A flood of bad items is kept as a few lists, lest one message push out all earlier rejections."""
    items = defaultdict[str, list[Rejected]](list)
    for entry in filter(_is_item, rejected):
        items[entry.source].append(entry)
    floods = {source: found for source, found in items.items() if len(found) > _MOST_SINGLE}
    yield from (entry for entry in rejected if not (_is_item(entry) and entry.source in floods))
    for flood in floods.values():
        yield from _bundles(flood)


def _is_item(entry: Rejected) -> bool:
    return isinstance(entry, RejectedItem) and entry.identity is None


def _bundles(items: list[Rejected]) -> Iterator[Rejected]:
    """Each is far within the limits of a message, so that it can be tried again."""
    first = items[0]
    if len(items) == 1:
        yield first
    elif len(items) > _PER_BUNDLE or sum(len(item.payload) for item in items) > LARGEST_MESSAGE // 16:
        yield from _bundles(items[: len(items) // 2])
        yield from _bundles(items[len(items) // 2 :])
    else:
        payload = b"[" + b",".join(item.payload for item in items) + b"]"
        yield Rejected(f"{len(items)} readings, of which the first: {first.reason}", payload, first.source)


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
