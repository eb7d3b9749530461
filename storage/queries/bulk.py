"""Finding, inserting and changing many rows at once."""

from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime
from operator import attrgetter
from typing import Any

from sqlalchemy import JSON, Connection, LargeBinary, Table, bindparam, insert, update

from storage.schema import AnyText, Time, json_text, storable_text

_TIME_PARTS = attrgetter("year", "month", "day", "hour", "minute", "second", "microsecond")


def may_hold(connection: Connection, table: Table, column: str, values: Sequence[Any], **only: str) -> bool:
    """False if a quick look shows that no row with the values in `only` has one of `values` in `column`."""
    if connection.dialect.name != "sqlite":
        return True
    where = [*(f"{name} = ?" for name in only), f"{column} IN ({', '.join('?' * len(values))})"]
    required = [_spelt(table, name, [value])[0] for name, value in only.items()]
    query = f"SELECT 1 FROM {table.name} WHERE {' AND '.join(where)} LIMIT 1"
    return bool(connection.exec_driver_sql(query, (*required, *_spelt(table, column, values))).scalar())


def insert_columns(
    connection: Connection, table: Table, shared: Mapping[str, Any], columns: Mapping[str, Sequence[Any]]
) -> None:
    """One row for each place in the `columns`, all with the `shared` values."""
    count = len(next(iter(columns.values())))
    if not count:
        return
    if connection.dialect.name != "sqlite":
        rows = [dict(zip(columns, row, strict=True), **shared) for row in zip(*columns.values(), strict=True)]
        connection.execute(insert(table), rows)
        return
    # SQLAlchemy takes longer over a row than SQLite does, and the driver is slow to bind a `None`.
    spelt = {name: _spelt(table, name, [value]) * count for name, value in shared.items()}
    spelt |= {n: _spelt(table, n, values) for n, values in columns.items() if values.count(None) < count}
    statement = f"INSERT INTO {table.name} ({', '.join(spelt)}) VALUES ({', '.join('?' * len(spelt))})"
    connection.exec_driver_sql(statement, list(zip(*spelt.values(), strict=True)))


def update_rows(connection: Connection, table: Table, changes: Mapping[int, Mapping[str, Any]]) -> None:
    """`changes` holds, by id, new values for the same columns of each row."""
    names = next(iter(changes.values()), ())
    columns = {name: [values[name] for values in changes.values()] for name in names}
    update_columns(connection, table, list(changes), columns)


def update_columns(
    connection: Connection,
    table: Table,
    ids: Sequence[int],
    columns: Mapping[str, Sequence[Any]],
    **only: str,
) -> None:
    """`columns` hold a new value for each id. A row is left alone unless it has the values in `only`."""
    if not ids:
        return
    if connection.dialect.name != "sqlite":
        statement = update(table).where(table.c.id == bindparam("row")).filter_by(**only)
        rows = zip(ids, *columns.values(), strict=True)
        connection.execute(statement, [dict(zip(("row", *columns), row, strict=True)) for row in rows])
        return
    spelt = [_spelt(table, name, values) for name, values in columns.items()]
    required = [_spelt(table, name, [value]) * len(ids) for name, value in only.items()]
    new, where = (f"{name} = ?" for name in columns), (f"{name} = ?" for name in ("id", *only))
    text = f"UPDATE {table.name} SET {', '.join(new)} WHERE {' AND '.join(where)}"
    connection.exec_driver_sql(text, list(zip(*spelt, ids, *required, strict=True)))


def _spelt(table: Table, column: str, values: Sequence[Any]) -> list[Any]:
    """As SQLAlchemy would hand them to SQLite, but for NaN, which SQLite itself stores as NULL."""
    kind = type(table.c[column].type)
    if kind is AnyText:  # units and topics, of which a batch has few
        texts = {text: text and storable_text(text) for text in set(values)}
        return [texts[text] for text in values]
    spell = _SPELLINGS.get(kind)
    return [None if value is None else spell(value) for value in values] if spell else list(values)


def _time(time: datetime) -> str:
    """Quicker than `isoformat`."""
    return "%04d-%02d-%02d %02d:%02d:%02d.%06d" % _TIME_PARTS(time.astimezone(UTC))  # noqa: UP031


_SPELLINGS: dict[type, Callable[[Any], object]] = {
    Time: _time,
    LargeBinary: bytearray,  # for `bytes`, the driver would first look for an adapter
    JSON: lambda value: "{}" if value == {} else json_text(value),
}
