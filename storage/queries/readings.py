"""Accepted readings, and the mark of which have been used."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from sqlalchemy import Connection, RowMapping, bindparam, exists, func, insert, select, update

from storage.queries.paging import in_portions, listed
from storage.schema import assets, readings

_WAITING = readings.c.ordinal.is_(None)
_BY_IDENTITY = select(readings).where(
    readings.c.asset == bindparam("asset"), readings.c.identity.in_(bindparam("identities", expanding=True))
)
_MARK = update(readings).where(readings.c.id == bindparam("row"))


def add(connection: Connection, rows: Sequence[Mapping[str, Any]]) -> None:
    if rows:
        connection.execute(insert(readings), rows)


def with_identities(connection: Connection, asset: str, identities: Sequence[bytes]) -> Iterator[RowMapping]:
    for some in in_portions(identities):
        yield from connection.execute(_BY_IDENTITY, {"asset": asset, "identities": some}).mappings()


def waiting(connection: Connection, asset: str) -> list[RowMapping]:
    """The readings that no update has used, in order of arrival."""
    query = select(readings).where(readings.c.asset == asset, _WAITING)
    return list(listed(connection, query, [readings.c.id], None))


def count_waiting(connection: Connection, asset: str) -> int:
    return connection.execute(select(func.count()).where(readings.c.asset == asset, _WAITING)).scalar_one()


def assets_with_waiting(connection: Connection) -> list[str]:
    query = select(assets.c.name).where(exists().where(readings.c.asset == assets.c.name, _WAITING))
    return list(connection.scalars(query))


def used(connection: Connection, asset: str, start: int, stop: int) -> list[RowMapping]:
    """A slice of the readings that updates have used, in the order they were used."""
    ordinal = readings.c.ordinal
    query = select(readings).where(readings.c.asset == asset, ordinal >= start, ordinal < stop)
    return list(listed(connection, query, [ordinal], None))


def mark_used(connection: Connection, start: int, surprises: Mapping[int, float | None]) -> None:
    """Number the rows whose ids are the keys of `surprises`, in that order and from `start` on."""
    marks = [
        {"row": row, "ordinal": ordinal, "surprise": surprise}
        for ordinal, (row, surprise) in enumerate(surprises.items(), start)
    ]
    if marks:
        connection.execute(_MARK, marks)


def listing(connection: Connection, asset: str, last: int | None = None) -> Iterator[RowMapping]:
    """In order of arrival."""
    return listed(connection, select(readings).where(readings.c.asset == asset), [readings.c.id], last)
