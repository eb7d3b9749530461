"""What a page says of an asset at a glance."""

from collections.abc import Collection
from datetime import datetime

from sqlalchemy import Connection, RowMapping, exists, func, select

from storage.queries.plotted import plotted_readings
from storage.schema import Standing, actions, alerts, readings, results, silences

_WAITING = (readings.c.standing == Standing.WAITING) & readings.c.ordinal.is_(None)


def updated(connection: Connection, asset: str) -> datetime | None:
    query = select(results.c.created).where(results.c.asset == asset)
    return connection.scalar(query.order_by(results.c.revision.desc()).limit(1))


def waiting_since(connection: Connection, asset: str) -> datetime | None:
    """When the oldest reading came that no update has used."""
    query = select(readings.c.received).where(readings.c.asset == asset, _WAITING)
    return connection.scalar(query.order_by(readings.c.id).limit(1))


def last_used_arrival(connection: Connection, asset: str) -> datetime | None:
    used = (readings.c.asset == asset) & (readings.c.standing == Standing.USED)
    query = select(readings.c.received).where(used, readings.c.ordinal.is_not(None))
    return connection.scalar(query.order_by(readings.c.ordinal.desc()).limit(1))


def latest_alerts(connection: Connection, asset: str, names: Collection[str]) -> list[RowMapping]:
    """The last change of each."""
    own = (alerts.c.asset == asset) & alerts.c.name.in_(names)
    latest = select(func.max(alerts.c.id)).where(own).group_by(alerts.c.name)
    query = select(alerts).where(alerts.c.id.in_(latest)).order_by(alerts.c.id)
    return list(connection.execute(query).mappings())


def recent_alerts(connection: Connection, asset: str, most: int | None) -> list[RowMapping]:
    """Newest first."""
    ids = select(alerts.c.id).where(alerts.c.asset == asset).order_by(alerts.c.id.desc()).limit(most)
    query = select(alerts).where(alerts.c.id.in_(ids.correlate(None))).order_by(alerts.c.id.desc())
    return list(connection.execute(query).mappings())


def silences_in_force(connection: Connection, asset: str, now: datetime) -> list[RowMapping]:
    """Each with `who` set it, if the log says."""
    logged = (
        (actions.c.asset == asset) & (actions.c.action == "silence") & (actions.c.time == silences.c.created)
    )
    who = select(actions.c.who).where(logged).limit(1).scalar_subquery().label("who")
    query = select(silences, who).where(silences.c.asset == asset, silences.c.until > now)
    return list(connection.execute(query.order_by(silences.c.id)).mappings())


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
