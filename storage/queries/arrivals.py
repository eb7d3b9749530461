"""When readings and rejections last came."""

from collections.abc import Collection, Sequence
from datetime import datetime
from typing import Any

from sqlalchemy import ColumnElement, Connection, RowMapping, func, or_, select

from storage.schema import Standing, readings, rejections

_LOOK_BACK = 200  # readings
_PAYLOAD = 2000  # bytes


def newest_rejections(
    connection: Connection, asset: str, most: int, but: Collection[str]
) -> Sequence[RowMapping]:
    """Newest first, with the start of each payload, which SQLite gives as `None` if it is empty.

    Left out are those whose reason begins with one of `but`, and those of a whole watched file or folder,
    which is a trouble for just as long as it cannot be read.
    """
    payload = func.substr(rejections.c.payload, 1, _PAYLOAD, type_=rejections.c.payload.type).label("payload")
    is_of_file = rejections.c.identity.is_not(None) & (func.length(rejections.c.payload) == 0)
    own = (rejections.c.asset == asset) & ~is_of_file & ~_begins_with(but)
    ids = select(rejections.c.id).where(own).order_by(rejections.c.id.desc()).limit(most)
    query = select(*rejections.c["reason", "source", "received", "identity"], payload).where(
        rejections.c.id.in_(ids)
    )
    return connection.execute(query.order_by(rejections.c.id.desc())).mappings().all()


def rejection_runs(connection: Connection, asset: str, openings: Collection[str], most: int) -> Sequence[Any]:
    """Those with the same source and reason, which begins with one of `openings`. The latest run is first."""
    same, received = rejections.c["source", "reason"], rejections.c.received
    query = select(*same, func.min(received).label("first"), last := func.max(received).label("last"))
    query = query.where(rejections.c.asset == asset, _begins_with(openings)).group_by(*same)
    return connection.execute(query.order_by(last.desc()).limit(most)).all()


def _begins_with(openings: Collection[str]) -> ColumnElement[bool]:
    return or_(*(rejections.c.reason.startswith(each, autoescape=True) for each in openings))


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
