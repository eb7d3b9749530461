"""What is remembered of imported files."""

from typing import Any

from sqlalchemy import Connection, RowMapping, insert, select, update

from storage.queries.paging import listed
from storage.schema import files


def listing(connection: Connection, asset: str) -> list[RowMapping]:
    return list(listed(connection, select(files).where(files.c.asset == asset), [files.c.id], None))


def add(connection: Connection, asset: str, path: str, contents: Any) -> int:
    """Returns the file's id."""
    row = {"asset": asset, "path": path, "contents": contents}
    return connection.execute(insert(files).returning(files.c.id), row).scalar_one()


def replace(connection: Connection, file: int, path: str, contents: Any) -> None:
    connection.execute(update(files).where(files.c.id == file), {"path": path, "contents": contents})
