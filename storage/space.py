"""What takes the space in a database, and giving what is free back to the file system."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from sqlalchemy import (
    JSON,
    BigInteger,
    ColumnElement,
    Connection,
    LargeBinary,
    Table,
    Text,
    cast,
    func,
    select,
    text,
)
from sqlalchemy.exc import OperationalError

from storage import schema
from storage.database import Database

_FIXED = 8  # bytes of a number or a time, roughly
_KINDS = {
    schema.readings: "readings",
    schema.results: "results",
    schema.sketches: "sketches",
    schema.states: "state",
    schema.journal: "state",
    schema.runs: "runs",
    schema.rejections: "rejections",
    schema.alerts: "alerts",
    schema.actions: "log",
    schema.outbox: "outbox",
}
_SQLITE_TABLE = text(
    "SELECT sum(pgsize) FROM sqlite_master AS part, dbstat('main', 1) AS stat "
    "WHERE part.tbl_name = :table AND stat.name = part.name"
)


class Usage(NamedTuple):
    n_rows: int = 0
    n_bytes: int = 0


def usage(connection: Connection) -> dict[str, dict[str, Usage]]:
    """By asset and kind. Each table's bytes, with its indexes, are shared out by the length of the rows."""
    found: dict[str, dict[str, Usage]] = defaultdict(dict)
    for table, kind in _KINDS.items():
        query = select(table.c.asset, func.count(), func.sum(sum(_lengths(table))))
        rows = connection.execute(query.group_by(table.c.asset)).all()
        total = int(sum(length for _, _, length in rows))
        on_disk = _table_bytes(connection, table) or total
        for asset, count, length in rows:
            before = found[asset].get(kind, Usage())
            found[asset][kind] = Usage(before.n_rows + count, before.n_bytes + int(length) * on_disk // total)
    return found


def size(connection: Connection) -> tuple[int, int | None]:
    """The database's bytes, and how many of them are free. PostgreSQL does not tell those."""
    if connection.dialect.name == "postgresql":
        return connection.execute(select(func.pg_database_size(func.current_database()))).scalar_one(), None
    pages, free, each = (
        connection.exec_driver_sql(f"PRAGMA {name}").scalar_one()
        for name in ("page_count", "freelist_count", "page_size")
    )
    return pages * each, free * each


def compact(database: Database) -> None:
    """Writes it all anew, and holds up every writer meanwhile. If it is cut short, nothing is lost."""
    if database.path:
        database.run_alone("VACUUM")
        database.run_alone("PRAGMA wal_checkpoint(TRUNCATE)")
    else:
        database.run_alone(f"VACUUM (FULL, ANALYZE) {', '.join(schema.metadata.tables)}")


def _lengths(table: Table) -> Iterator[ColumnElement[Any]]:
    for column in table.c:
        stored = getattr(column.type, "impl_instance", column.type)
        if isinstance(stored, JSON | Text | LargeBinary):
            yield func.coalesce(func.length(cast(column, Text) if isinstance(stored, JSON) else column), 0)
        else:
            yield cast(_FIXED, BigInteger)


def _table_bytes(connection: Connection, table: Table) -> int | None:
    if connection.dialect.name == "postgresql":
        return connection.scalar(text("SELECT pg_total_relation_size(:table)"), {"table": table.name})
    try:
        return connection.scalar(_SQLITE_TABLE, {"table": table.name})
    except OperationalError:  # not every SQLite is built with `dbstat`
        return None
