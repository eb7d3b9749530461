"""When readings and rejections last came."""

from collections.abc import Collection, Sequence
from datetime import datetime
from functools import cache
from typing import Any

from sqlalchemy import ColumnElement, Connection, RowMapping, Select, bindparam, func, or_, select

from storage.schema import Standing, readings, rejections

_LOOK_BACK = 200  # readings
_PAYLOAD = 2000  # bytes


# The watchdog asks these of every asset, and building a statement takes longer than running it.
_ASSET: ColumnElement[str] = bindparam("asset")
_MOST: ColumnElement[int] = bindparam("most")
_USED_LAST = (
    select(readings.c.source, readings.c.received)
    .where(readings.c.asset == _ASSET, readings.c.standing == Standing.USED)
    .order_by(readings.c.ordinal.desc())
    .limit(_LOOK_BACK)
)
_ARRIVALS = (
    select(readings.c.received)
    .where(
        readings.c.asset == _ASSET, readings.c.sensor == bindparam("sensor"), readings.c.n_samples.is_(None)
    )
    .limit(_MOST)
)
_TIMED = _ARRIVALS.where(readings.c.time.is_not(None)).order_by(readings.c.time.desc())
_UNTIMED = _ARRIVALS.where(readings.c.time.is_(None)).order_by(readings.c.id.desc())


def newest_rejections(
    connection: Connection, asset: str, most: int, but: tuple[str, ...]
) -> Sequence[RowMapping]:
    """Newest first, with the start of each payload, which SQLite gives as `None` if it is empty.

    Left out are those whose reason begins with one of `but`, and those of a whole watched file or folder,
    which is a trouble for just as long as it cannot be read.
    """
    return connection.execute(_newest_rejections(but), {"asset": asset, "most": most}).mappings().all()


@cache
def _newest_rejections(but: tuple[str, ...]) -> Select[Any]:
    payload = func.substr(rejections.c.payload, 1, _PAYLOAD, type_=rejections.c.payload.type).label("payload")
    is_of_file = rejections.c.identity.is_not(None) & (func.length(rejections.c.payload) == 0)
    own = (rejections.c.asset == _ASSET) & ~is_of_file & ~_begins_with(but)
    ids = select(rejections.c.id).where(own).order_by(rejections.c.id.desc()).limit(_MOST)
    query = select(*rejections.c["reason", "source", "received", "identity"], payload)
    return query.where(rejections.c.id.in_(ids)).order_by(rejections.c.id.desc())


def rejection_runs(connection: Connection, asset: str, openings: tuple[str, ...], most: int) -> Sequence[Any]:
    """Those with the same source and reason, which begins with one of `openings`. The latest run is first."""
    return connection.execute(_rejection_runs(openings), {"asset": asset, "most": most}).all()


@cache
def _rejection_runs(openings: tuple[str, ...]) -> Select[Any]:
    same, received = rejections.c["source", "reason"], rejections.c.received
    query = select(*same, func.min(received).label("first"), last := func.max(received).label("last"))
    query = query.where(rejections.c.asset == _ASSET, _begins_with(openings)).group_by(*same)
    return query.order_by(last.desc()).limit(_MOST)


def _begins_with(openings: Collection[str]) -> ColumnElement[bool]:
    return or_(*(rejections.c.reason.startswith(each, autoescape=True) for each in openings))


def latest(connection: Connection, asset: str) -> Sequence[Any]:
    """The source and arrival of the readings used last, newest first."""
    return connection.execute(_USED_LAST, {"asset": asset}).all()


def of_sensor(connection: Connection, asset: str, sensor: str, most: int) -> list[datetime]:
    """The arrivals of its latest readings by time, samples of windows and channels among them."""
    given = {"asset": asset, "sensor": sensor, "most": most}
    found = [*connection.scalars(_TIMED, given).all(), *connection.scalars(_UNTIMED, given).all()]
    return sorted(found, reverse=True)[:most]
