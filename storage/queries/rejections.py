"""Messages and rows that were not accepted, with the reasons."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from sqlalchemy import ColumnElement, Connection, RowMapping, delete, func, insert, select

from storage.queries import assets
from storage.queries.paging import in_portions, listed
from storage.schema import assets as asset_table
from storage.schema import rejections

# For each asset, and for all names together that are no asset's.
MOST_KEPT = 100_000
MOST_BYTES = 64 * 2**20  # in the payloads that are not small
_SMALL = 1024  # bytes


def add(connection: Connection, asset: str, rows: Sequence[Mapping[str, Any]]) -> None:
    """Leaves out a rejection whose identity is on record. The oldest make room for the new."""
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
        _drop_oldest(connection, _peers(connection, asset), any(len(row["payload"]) > _SMALL for row in new))


def _peers(connection: Connection, asset: str) -> ColumnElement[bool]:
    """The rejections that share a limit with those of `asset`. A sender can make up any number of names."""
    names = select(asset_table.c.name)
    known = connection.scalar(names.where(asset_table.c.name == asset)) is not None
    return rejections.c.asset == asset if known else rejections.c.asset.not_in(names)


def _drop_oldest(connection: Connection, peers: ColumnElement[bool], weigh: bool) -> None:
    if weigh:
        size = func.length(rejections.c.payload)
        newest_first = func.sum(size).over(order_by=rejections.c.id.desc()).label("total")
        large = select(rejections.c.id, newest_first).where(peers, size > _SMALL).subquery()
        remove(connection, connection.scalars(select(large.c.id).where(large.c.total > MOST_BYTES)).all())
    excess = (
        connection.execute(select(func.count()).select_from(rejections).where(peers)).scalar_one() - MOST_KEPT
    )
    if excess > 0:
        oldest = select(rejections.c.id).where(peers).order_by(rejections.c.id).limit(excess)
        remove(connection, connection.scalars(oldest).all())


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
