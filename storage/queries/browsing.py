"""Rows for people to leaf through, newest first. Each page holds the rows before an id."""

from sqlalchemy import ColumnElement, Connection, RowMapping, Table, select

from storage.queries.action_log import ALL_ASSETS
from storage.schema import actions, readings


def readings_before(
    connection: Connection, asset: str, sensor: str | None, before: int | None, most: int
) -> list[RowMapping]:
    if sensor is None:  # spelt so that the planner walks the primary key, and does not sort the whole history
        return _before(connection, readings, readings.c.asset.concat("") == asset, before, most)
    own = (readings.c.asset == asset) & (readings.c.sensor == sensor)
    return _before(connection, readings, own, before, most)


def log_before(connection: Connection, asset: str, before: int | None, most: int) -> list[RowMapping]:
    return _before(connection, actions, actions.c.asset.in_([asset, ALL_ASSETS]), before, most)


def own_log_entry(connection: Connection, asset: str, who: str, number: int | None) -> RowMapping | None:
    """That person's entry with this number, or else their latest."""
    own = (actions.c.asset == asset) & (actions.c.who == who)
    found = _before(connection, actions, own if number is None else own & (actions.c.id == number), None, 1)
    return found[0] if found else None


def _before(
    connection: Connection, table: Table, which: ColumnElement[bool], before: int | None, most: int
) -> list[RowMapping]:
    ids = select(table.c.id).where(which if before is None else which & (table.c.id < before))
    query = select(table).where(table.c.id.in_(ids.order_by(table.c.id.desc()).limit(most).correlate(None)))
    return list(connection.execute(query.order_by(table.c.id.desc())).mappings())
