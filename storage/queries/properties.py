"""Facts about the database itself. `token` is random text that tells it from every other."""

from sqlalchemy import Connection, select
from sqlalchemy.dialects import postgresql, sqlite

from storage.schema import properties


def get(connection: Connection, name: str) -> str | None:
    return connection.scalar(select(properties.c.value).where(properties.c.name == name))


def put(connection: Connection, name: str, value: str) -> None:
    """In one statement, since two daemons may put the same name at once."""
    insert = (sqlite if connection.dialect.name == "sqlite" else postgresql).insert(properties)
    change = insert.on_conflict_do_update(index_elements=["name"], set_={"value": insert.excluded.value})
    connection.execute(change, {"name": name, "value": value})
