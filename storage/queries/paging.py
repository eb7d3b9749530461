"""Taking rows, and giving parameters, a part at a time."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

from sqlalchemy import ColumnElement, Connection, RowMapping, Select

T = TypeVar("T")

_PER_QUERY = 500  # databases limit the number of parameters in a statement


def in_portions(parameters: Sequence[T]) -> Iterator[Sequence[T]]:
    return (parameters[start : start + _PER_QUERY] for start in range(0, len(parameters), _PER_QUERY))


def listed(
    connection: Connection, query: Select[Any], order: list[ColumnElement[Any]], last: int | None
) -> Iterator[RowMapping]:
    """The rows of `query` in `order`: all of them, fetched as they are needed, or only the `last` so many."""
    if last is None:
        return iter(connection.execute(query.order_by(*order).execution_options(yield_per=1000)).mappings())
    newest_first = query.order_by(*(column.desc() for column in order)).limit(last)
    return reversed(connection.execute(newest_first).mappings().all())
