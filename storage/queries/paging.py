"""The last rows of a listing, in their own order."""

from collections.abc import Iterator
from typing import Any

from sqlalchemy import ColumnElement, Connection, RowMapping, Select


def listed(
    connection: Connection, query: Select[Any], order: list[ColumnElement[Any]], last: int | None
) -> Iterator[RowMapping]:
    """The rows of `query` in `order`: all of them, fetched as they are needed, or only the `last` so many."""
    if last is None:
        return iter(connection.execute(query.order_by(*order).execution_options(yield_per=1000)).mappings())
    newest_first = query.order_by(*(column.desc() for column in order)).limit(last)
    return reversed(connection.execute(newest_first).mappings().all())
