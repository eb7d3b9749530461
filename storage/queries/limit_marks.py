"""How far each of an asset's limits has judged its readings. Writers hold the asset's lock."""

import json
from collections.abc import Mapping
from dataclasses import dataclass

from sqlalchemy import Connection, select

from storage.queries import properties
from storage.schema import readings

_NEWEST = select(readings.c.id).where(readings.c.n_samples.is_(None)).order_by(readings.c.id.desc()).limit(1)


@dataclass(frozen=True)
class LimitMark:
    after: int  # readings with a higher id are still to be judged
    basis: str = ""  # a digest of what the judgement rests on, besides the readings
    latest: float | None = None  # the newest time among those judged, as a timestamp
    broken_since: float | None = None
    sensor: str = ""


def get(connection: Connection, asset: str) -> dict[str, LimitMark]:
    """By the alert's name."""
    stored = json.loads(properties.get(connection, f"limits {asset}") or "{}")
    return {name: LimitMark(**mark) for name, mark in stored.items()}


def put(connection: Connection, asset: str, marks: Mapping[str, LimitMark]) -> None:
    properties.put(connection, f"limits {asset}", json.dumps({name: vars(m) for name, m in marks.items()}))


def begin(connection: Connection, asset: str, sensors: Mapping[str, str]) -> None:
    """`sensors` are by limit. For one that has no mark yet, all that is stored by now is history."""
    marks = get(connection, asset) if sensors else {}
    if new := [name for name in sensors if name not in marks]:
        newest = newest_id(connection)
        put(connection, asset, marks | {name: LimitMark(newest, sensor=sensors[name]) for name in new})


def assets_with_readings_after(connection: Connection, row: int) -> list[str]:
    asset = readings.c.asset.concat("")  # keeps the planner off the indexes by asset, which hold every row
    return list(connection.scalars(select(asset).distinct().where(readings.c.id > row)))


def newest_id(connection: Connection) -> int:
    """Among all assets. Not that of a window, which may be deleted, so that SQLite gives its id again."""
    return connection.scalar(_NEWEST) or 0
