"""What is remembered of imported files."""

from typing import Any

from sqlalchemy import Connection, RowMapping, insert, select, update

from storage.queries.paging import listed
from storage.schema import files


def listing(connection: Connection, asset: str) -> list[RowMapping]:
    return list(listed(connection, select(files).where(files.c.asset == asset), [files.c.id], None))


def add(connection: Connection, asset: str, paths: list[str], contents: Any) -> int:
    """Returns the file's id."""
    row = {"asset": asset, "paths": paths, "contents": contents}
    return connection.execute(insert(files).returning(files.c.id), row).scalar_one()


def replace(connection: Connection, file: int, paths: list[str], contents: Any) -> None:
    connection.execute(update(files).where(files.c.id == file), {"paths": paths, "contents": contents})
