"""For each sensor or channel, the stretch of time whose windows and joins must be looked at again."""

from datetime import datetime

from sqlalchemy import Connection, RowMapping, bindparam, delete, insert, select, update

from storage.schema import pending_spans

_DUE = select(pending_spans.c.sensor).where(
    pending_spans.c.asset == bindparam("asset"), pending_spans.c.due <= bindparam("now")
)


def add(
    connection: Connection, asset: str, sensor: str, since: datetime, until: datetime, due: datetime
) -> None:
    """Widens the one that the sensor has. The caller holds the asset's lock."""
    own = (pending_spans.c.asset == asset) & (pending_spans.c.sensor == sensor)
    old = connection.execute(select(pending_spans).where(own)).first()
    if old is None:
        row = {"asset": asset, "sensor": sensor, "since": since, "until": until, "due": due}
        connection.execute(insert(pending_spans), row)
    elif since < old.since or until > old.until or due < old.due:
        wider = {"since": min(since, old.since), "until": max(until, old.until), "due": min(due, old.due)}
        connection.execute(update(pending_spans).where(own), wider)


def take_due(connection: Connection, asset: str, now: datetime) -> list[RowMapping]:
    due = (pending_spans.c.asset == asset) & (pending_spans.c.due <= now)
    rows = list(connection.execute(select(pending_spans).where(due)).mappings())
    connection.execute(delete(pending_spans).where(due))
    return rows


def is_due(connection: Connection, asset: str, now: datetime) -> bool:
    return connection.scalar(_DUE, {"asset": asset, "now": now}) is not None


def assets_with_due(connection: Connection, now: datetime) -> list[str]:
    return list(
        connection.scalars(select(pending_spans.c.asset).distinct().where(pending_spans.c.due <= now))
    )
