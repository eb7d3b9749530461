"""When readings and rejections last came."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, RowMapping, func, select

from storage.schema import Standing, readings, rejections

_LOOK_BACK = 200  # readings
_PAYLOAD = 2000  # bytes


def newest_rejections(connection: Connection, asset: str, most: int) -> Sequence[RowMapping]:
    """Newest first, with the start of each payload. Conflicts are left out: their first value stands."""
    payload = func.substr(rejections.c.payload, 1, _PAYLOAD, type_=rejections.c.payload.type).label("payload")
    own = (rejections.c.asset == asset) & (rejections.c.kind == "invalid")
    ids = select(rejections.c.id).where(own).order_by(rejections.c.id.desc()).limit(most)
    query = select(*rejections.c["reason", "source", "received"], payload).where(rejections.c.id.in_(ids))
    return connection.execute(query.order_by(rejections.c.id.desc())).mappings().all()


def latest(connection: Connection, asset: str) -> Sequence[Any]:
    """The source and arrival of the readings used last, newest first."""
    used = (readings.c.asset == asset) & (readings.c.standing == Standing.USED)
    query = select(readings.c.source, readings.c.received).where(used).order_by(readings.c.ordinal.desc())
    return connection.execute(query.limit(_LOOK_BACK)).all()


def of_sensor(connection: Connection, asset: str, sensor: str, most: int) -> list[datetime]:
    """The arrivals of its latest readings by time, samples of windows and channels among them."""
    own = (readings.c.asset == asset) & (readings.c.sensor == sensor) & readings.c.n_samples.is_(None)
    query = select(readings.c.received).where(own)
    timed = query.where(readings.c.time.is_not(None)).order_by(readings.c.time.desc())
    untimed = query.where(readings.c.time.is_(None)).order_by(readings.c.id.desc())
    found = [*connection.scalars(timed.limit(most)), *connection.scalars(untimed.limit(most))]
    return sorted(found, reverse=True)[:most]
