"""Stores entries from any route, leaving out repeats."""

from dataclasses import dataclass, field
from datetime import datetime

from sqlalchemy import Connection

from monitor.assets.asset import Asset
from monitor.ingestion.rows import digest, reading_row, rejection_row, to_reading
from monitor.readings.entries import Accepted, Entry, Rejected, sift
from storage.queries import assets, readings, rejections


@dataclass
class Tally:
    new: int = 0
    repeated: int = 0
    rejected: list[Rejected] = field(default_factory=list)

    def add(self, other: "Tally") -> None:
        self.new += other.new
        self.repeated += other.repeated
        self.rejected += other.rejected


def store_entries(connection: Connection, asset: Asset, entries: list[Entry], received: datetime) -> Tally:
    assets.lock(connection, asset.name)
    identities = {digest(e.identity): e.identity for e in entries if isinstance(e, Accepted) and e.identity}
    stored = readings.with_identities(connection, asset.name, list(identities))
    new, rejected = sift(entries, {identities[row["identity"]]: to_reading(row) for row in stored})
    readings.add(connection, [reading_row(asset, entry, received) for entry in new])
    store_rejections(connection, asset.name, rejected, received)
    return Tally(len(new), len(entries) - len(new) - len(rejected), rejected)


def store_rejections(
    connection: Connection, asset: str, rejected: list[Rejected], received: datetime
) -> None:
    for entry in rejected:
        rejections.add(connection, rejection_row(asset, entry, received))
