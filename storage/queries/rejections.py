"""Messages and rows that were not accepted, with the reasons."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from sqlalchemy import Connection, RowMapping, delete, func, insert, select

from storage.queries import assets
from storage.queries.paging import in_portions, listed
from storage.schema import rejections


def add(connection: Connection, asset: str, rows: Sequence[Mapping[str, Any]]) -> None:
    """Leaves out a rejection whose identity is on record."""
    if rows:  # an asset's ids must be committed in order, or a cursor would pass over one
        assets.lock_if_known(connection, asset)
    identity = rejections.c.identity
    seen: set[bytes | None] = set()
    for some in in_portions([row["identity"] for row in rows if row["identity"] is not None]):
        seen.update(
            connection.scalars(select(identity).where(rejections.c.asset == asset, identity.in_(some)))
        )
    new = []
    for row in rows:
        if row["identity"] is None or row["identity"] not in seen:
            seen.add(row["identity"])
            new.append(row)
    if new:
        connection.execute(insert(rejections), new)


def newest_id(connection: Connection) -> int:
    return connection.scalar(select(func.max(rejections.c.id))) or 0


def invalid(connection: Connection, asset: str, after: int, up_to: int, most: int) -> list[RowMapping]:
    """A page, by id, of those that are not conflicts."""
    query = select(rejections).where(
        rejections.c.id.between(after + 1, up_to), rejections.c.asset == asset, rejections.c.kind == "invalid"
    )
    return list(connection.execute(query.order_by(rejections.c.id).limit(most)).mappings())


def remove(connection: Connection, ids: Sequence[int]) -> None:
    for some in in_portions(ids):
        connection.execute(delete(rejections).where(rejections.c.id.in_(some)))


def count(connection: Connection, asset: str) -> int:
    return connection.execute(select(func.count()).where(rejections.c.asset == asset)).scalar_one()


def listing(connection: Connection, asset: str, last: int | None = None) -> Iterator[RowMapping]:
    return listed(connection, select(rejections).where(rejections.c.asset == asset), [rejections.c.id], last)
