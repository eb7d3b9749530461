"""What a page says of an asset beside its results."""

from datetime import datetime

from sqlalchemy import Connection, RowMapping, bindparam, exists, func, select

from storage.queries.plotted import plotted_readings
from storage.schema import Standing, alerts, readings

_WAITING = (readings.c.standing == Standing.WAITING) & readings.c.ordinal.is_(None)
_LAST_USED = (
    select(readings.c.received)
    .where(readings.c.asset == bindparam("asset"), readings.c.standing == Standing.USED)
    .where(readings.c.ordinal.is_not(None))
    .order_by(readings.c.ordinal.desc())
    .limit(1)
)


def last_used_arrival(connection: Connection, asset: str) -> datetime | None:
    return connection.scalar(_LAST_USED, {"asset": asset})


def recent_alerts(connection: Connection, asset: str, most: int | None) -> list[RowMapping]:
    """Newest first."""
    ids = select(alerts.c.id).where(alerts.c.asset == asset).order_by(alerts.c.id.desc()).limit(most)
    query = select(alerts).where(alerts.c.id.in_(ids.correlate(None))).order_by(alerts.c.id.desc())
    return list(connection.execute(query).mappings())


def has_readings(connection: Connection, asset: str, sensor: str) -> bool:
    """Of those that a plot shows."""
    return bool(connection.scalar(select(exists().where(plotted_readings(asset, sensor)))))


def newest_waiting(connection: Connection, asset: str) -> int | None:
    """The id of the newest that waits for an update."""
    return connection.scalar(select(func.max(readings.c.id)).where(readings.c.asset == asset, _WAITING))


def count_by_standing(connection: Connection, asset: str) -> dict[str, int]:
    """Takes longer with every reading, so only a report asks."""
    query = select(readings.c.standing, func.count()).where(readings.c.asset == asset)
    return dict(connection.execute(query.group_by(readings.c.standing)).all())
