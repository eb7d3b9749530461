"""Moving all that one database holds into another, of either kind."""

from collections.abc import Callable

from sqlalchemy import (
    JSON,
    Column,
    ColumnElement,
    Connection,
    Table,
    Text,
    bindparam,
    cast,
    delete,
    func,
    insert,
    select,
)

from storage import schema
from storage.queries import action_log, tokens

# Which daemons run is a fact of the moment and the place, and stays where it is.
TABLES = [table for table in schema.metadata.sorted_tables if table not in (schema.daemons, schema.leases)]

# Going back to a backup must neither erase the record of what was done, nor revive a revoked token.
_MERGED = {schema.actions: action_log.merge, schema.tokens: tokens.merge}

_AT_A_TIME = 1000  # rows
_LARGE_AT_A_TIME = 10
_LARGE = (schema.states, schema.rejections, schema.properties)


def has_data(connection: Connection) -> bool:
    """That `replace_all` would remove. Even a new database has `properties`."""
    return any(_has_rows(connection, table) for table in TABLES if table not in (schema.properties, *_MERGED))


def replace_all(source: Connection, target: Connection, advance: Callable[[int], None]) -> None:
    """Rows keep their ids, but a log or tokens that `target` has are added to, and not replaced.

    `advance` is told how many rows have been copied since it was last called.
    """
    for table in TABLES:
        if table not in _MERGED:
            target.execute(delete(table))
        elif _has_rows(target, table):
            _MERGED[table](source, target)
            continue
        _copy(table, source, target, advance)
        if "id" in table.c and target.dialect.name == "postgresql":
            # A rollback does not put a sequence back, so it is only ever raised.
            sequence = func.pg_get_serial_sequence(table.name, "id")
            highest = select(func.max(table.c.id)).scalar_subquery()
            target.execute(select(func.setval(sequence, func.greatest(highest, func.nextval(sequence)))))


def _has_rows(connection: Connection, table: Table) -> bool:
    return bool(connection.scalar(select(select(table).exists())))


def _copy(table: Table, source: Connection, target: Connection, advance: Callable[[int], None]) -> None:
    """JSON travels as text, which is faster, and keeps its `null` apart from SQL's."""
    documents = [column for column in table.c if isinstance(column.type, JSON)]
    query = select(
        *(column for column in table.c if not isinstance(column.type, JSON)),
        *(cast(column, Text).label(f"{column.name}_text") for column in documents),
    )
    statement = insert(table).values({column: _from_text(column, target) for column in documents})
    size = _LARGE_AT_A_TIME if table in _LARGE else _AT_A_TIME
    with source.execute(query.execution_options(yield_per=size)) as rows:
        for some in rows.mappings().partitions():
            target.execute(statement, [dict(row) for row in some])
            advance(len(some))


def _from_text(column: Column[object], target: Connection) -> ColumnElement[str]:
    text = bindparam(f"{column.name}_text", type_=Text)
    return cast(text, JSON) if target.dialect.name == "postgresql" else text
