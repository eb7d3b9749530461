"""Silences. One without a name mutes all of its asset's alerts. Those that have ended stay on record."""

from datetime import datetime

from sqlalchemy import Connection, RowMapping, insert, select, update

from storage.schema import silences


def add(
    connection: Connection, asset: str, name: str | None, until: datetime, reason: str, now: datetime
) -> None:
    """It replaces the one in force under the same name."""
    end(connection, asset, name, now)
    row = {"asset": asset, "name": name, "until": until, "reason": reason, "created": now}
    connection.execute(insert(silences), row)


def end(connection: Connection, asset: str, name: str | None, now: datetime) -> bool:
    """Returns whether there was one."""
    which = update(silences).where(silences.c.asset == asset, silences.c.name == name, silences.c.until > now)
    return bool(connection.execute(which.values(until=now)).rowcount)


def in_force(connection: Connection, asset: str, now: datetime) -> list[RowMapping]:
    query = select(silences).where(silences.c.asset == asset, silences.c.until > now)
    return list(connection.execute(query.order_by(silences.c.id)).mappings())
