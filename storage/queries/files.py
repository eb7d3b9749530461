"""What is remembered of imported files."""

import hashlib
import json
from typing import Any

from sqlalchemy import Connection, RowMapping, delete, insert, select, update

from storage import schema
from storage.queries import properties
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


# A file's list of rows can be long, so it is kept in parts. These and the positions of watched files are
# JSON documents in `properties`.


def part(connection: Connection, file: int, number: int) -> list[Any]:
    return json.loads(properties.get(connection, f"file {file} part {number}") or "[]")


def put_part(connection: Connection, file: int, number: int, rows: list[Any]) -> None:
    properties.put(connection, f"file {file} part {number}", json.dumps(rows))


def positions(connection: Connection, asset: str, folder: str) -> dict[str, Any]:
    """How far each file in a watched folder has been read, by its name."""
    prefix, table = _position_name(asset, folder, ""), schema.properties
    rows = connection.execute(select(table).where(table.c.name.startswith(prefix, autoescape=True)))
    return dict(json.loads(row.value) for row in rows)


def put_position(connection: Connection, asset: str, folder: str, name: str, position: Any) -> None:
    """`None` forgets the file."""
    key = _position_name(asset, folder, _digest(name))
    if position is None:
        connection.execute(delete(schema.properties).where(schema.properties.c.name == key))
    else:
        properties.put(connection, key, json.dumps([name, position]))


def lapses(connection: Connection, asset: str, folder: str) -> dict[str, Any]:
    """By sensor, how long its values have been lacking in a watched folder."""
    return dict(json.loads(properties.get(connection, f"lapses {_digest(asset, folder)}") or "{}"))


def put_lapses(connection: Connection, asset: str, folder: str, found: dict[str, Any]) -> None:
    properties.put(connection, f"lapses {_digest(asset, folder)}", json.dumps(found))


def _position_name(asset: str, folder: str, ending: str) -> str:
    return f"watch {_digest(asset, folder)} {ending}"


def _digest(*names: str) -> str:
    return hashlib.blake2b(json.dumps(names).encode(), digest_size=16).hexdigest()
