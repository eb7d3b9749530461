"""Alerts: one row for each time that one fired or resolved."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, RowMapping, func, insert, select

from storage.queries.paging import listed
from storage.schema import alerts


def add(connection: Connection, document: Mapping[str, Any], created: datetime) -> None:
    row = {key: document[key] for key in ("asset", "name", "state")}
    connection.execute(insert(alerts), row | {"created": created, "document": document})


def firing(connection: Connection, asset: str) -> list[str]:
    """The names of the alerts that have fired and not resolved since."""
    latest = select(func.max(alerts.c.id)).where(alerts.c.asset == asset).group_by(alerts.c.name)
    query = select(alerts.c.name).where(alerts.c.id.in_(latest), alerts.c.state == "firing")
    return list(connection.scalars(query.order_by(alerts.c.id)))


def listing(connection: Connection, asset: str, last: int | None = None) -> Iterator[dict[str, Any]]:
    query = select(alerts.c.document).where(alerts.c.asset == asset)
    return (row["document"] for row in listed(connection, query, [alerts.c.id], last))


def changes(connection: Connection, asset: str) -> Iterator[RowMapping]:
    """Oldest first, each with the time that it was stored."""
    return listed(connection, select(alerts).where(alerts.c.asset == asset), [alerts.c.id], None)
