"""Results: one for each limit state and update."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any

from sqlalchemy import ColumnElement, Connection, insert, select

from storage.queries.paging import listed
from storage.schema import assets, results

_ADD = insert(results)


def add(
    connection: Connection, revision: int, documents: Sequence[Mapping[str, Any]], created: datetime
) -> None:
    rows = [
        {key: document[key] for key in ("asset", "limit_state", "pf", "beta", "status", "stage")}
        | {
            "pf_low": document["interval"][0],
            "pf_high": document["interval"][1],
            "time": document["time"] and datetime.fromisoformat(document["time"]),
            "revision": revision,
            "created": created,
            "document": document,
        }
        for document in documents
    ]
    connection.execute(_ADD, rows)


def latest(connection: Connection, asset: str) -> list[dict[str, Any]]:
    """Those of the asset's latest update."""
    revision = select(assets.c.revision).where(assets.c.name == asset).scalar_subquery()
    return of_revision(connection, asset, revision)


def of_revision(
    connection: Connection, asset: str, revision: int | ColumnElement[Any]
) -> list[dict[str, Any]]:
    query = select(results.c.document).where(results.c.asset == asset, results.c.revision == revision)
    return list(connection.scalars(query.order_by(results.c.id)))


def listing(connection: Connection, asset: str, last: int | None = None) -> Iterator[dict[str, Any]]:
    query = select(results.c.document).where(results.c.asset == asset)
    return (row["document"] for row in listed(connection, query, [results.c.revision, results.c.id], last))
