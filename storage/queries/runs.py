"""Runs of slow models, and failed runs."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from sqlalchemy import Connection, RowMapping, bindparam, delete, func, insert, select

from storage.queries.paging import in_portions, listed
from storage.schema import runs

_FAILED = runs.c.fault.is_not(None)
_COUNT_FAILED = select(func.count()).where(runs.c.asset == bindparam("asset"), _FAILED)


def put(connection: Connection, row: Mapping[str, Any]) -> None:
    """Replaces a run of the same model with the same inputs."""
    connection.execute(delete(runs).filter_by(**{key: row[key] for key in ("asset", "model", "identity")}))
    connection.execute(insert(runs), row)


def returned(
    connection: Connection, asset: str, model: str, identities: Sequence[bytes]
) -> Iterator[RowMapping]:
    """Those with these identities that gave outputs."""
    query = select(runs).filter_by(asset=asset, model=model).where(runs.c.outputs.is_not(None))
    for some in in_portions(identities):
        yield from connection.execute(query.where(runs.c.identity.in_(some))).mappings()


def latest_seconds(connection: Connection, asset: str, model: str, count: int) -> list[float]:
    """Of runs that gave outputs."""
    query = select(runs.c.seconds).where(runs.c.asset == asset, runs.c.model == model)
    rows = listed(connection, query.where(runs.c.outputs.is_not(None)), [runs.c.id], count)
    return [row["seconds"] for row in rows]


def count_failed(connection: Connection, asset: str) -> int:
    return connection.execute(_COUNT_FAILED, {"asset": asset}).scalar_one()


def count_by_model(connection: Connection, asset: str) -> tuple[dict[str, int], int]:
    """With the id of the newest."""
    query = select(runs.c.model, func.count(), func.max(runs.c.id)).where(runs.c.asset == asset)
    rows = connection.execute(query.group_by(runs.c.model)).all()
    return {model: count for model, count, _ in rows}, max((newest for _, _, newest in rows), default=0)


def remove(connection: Connection, asset: str, models: Sequence[str], up_to: int, most: int) -> int:
    """Returns how many. None has an id above `up_to`."""
    ids = select(runs.c.id).where(runs.c.asset == asset, runs.c.model.in_(models), runs.c.id <= up_to)
    return connection.execute(delete(runs).where(runs.c.id.in_(ids.limit(most).correlate(None)))).rowcount


def listing(
    connection: Connection, asset: str, last: int | None = None, *, failed: bool = False
) -> Iterator[RowMapping]:
    query = select(runs).where(runs.c.asset == asset, *[_FAILED] * failed)
    return listed(connection, query, [runs.c.id], last)
