"""Messages and rows that were not accepted, with the reasons."""

from collections.abc import Iterator, Mapping
from typing import Any

from sqlalchemy import Connection, RowMapping, func, insert, select

from storage.queries.paging import listed
from storage.schema import rejections


def add(connection: Connection, row: Mapping[str, Any]) -> None:
    """Adds nothing if a rejection of this identity is on record."""
    if row["identity"] is not None:
        same = (rejections.c.asset == row["asset"]) & (rejections.c.identity == row["identity"])
        if connection.scalar(select(rejections.c.id).where(same)) is not None:
            return
    connection.execute(insert(rejections), row)


def count(connection: Connection, asset: str) -> int:
    return connection.execute(select(func.count()).where(rejections.c.asset == asset)).scalar_one()


def listing(connection: Connection, asset: str, last: int | None = None) -> Iterator[RowMapping]:
    return listed(connection, select(rejections).where(rejections.c.asset == asset), [rejections.c.id], last)
