"""How far each of an asset's limits has judged its readings. Writers hold the asset's lock."""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from sqlalchemy import Connection, select

from storage.queries import properties
from storage.schema import readings


@dataclass(frozen=True)
class Mark:
    after: int  # readings with a higher id are still to be judged
    basis: str = ""  # a digest of what the judgement rests on, besides the readings
    latest: float | None = None  # the newest time among those judged, as a timestamp
    broken_since: float | None = None


def get(connection: Connection, asset: str) -> dict[str, Mark]:
    """By the alert's name."""
    stored = json.loads(properties.get(connection, f"limits {asset}") or "{}")
    return {name: Mark(**mark) for name, mark in stored.items()}


def put(connection: Connection, asset: str, marks: Mapping[str, Mark]) -> None:
    properties.put(connection, f"limits {asset}", json.dumps({name: vars(m) for name, m in marks.items()}))


def begin(connection: Connection, asset: str, names: Collection[str]) -> None:
    """For a limit that has no mark yet, all that is stored by now is history."""
    marks = get(connection, asset) if names else {}
    if new := [name for name in names if name not in marks]:
        put(connection, asset, marks | dict.fromkeys(new, Mark(newest_id(connection))))


def newest_id(connection: Connection) -> int:
    """Among all assets. Not that of a window, which may be deleted, so that SQLite gives its id again."""
    query = select(readings.c.id).where(readings.c.n_samples.is_(None))
    return connection.scalar(query.order_by(readings.c.id.desc()).limit(1)) or 0
