"""Facts about the database itself. `token` is random text that tells it from every other."""

from sqlalchemy import Connection, delete, insert, select

from storage.schema import properties


def get(connection: Connection, name: str) -> str | None:
    return connection.scalar(select(properties.c.value).where(properties.c.name == name))


def put(connection: Connection, name: str, value: str) -> None:
    connection.execute(delete(properties).where(properties.c.name == name))
    connection.execute(insert(properties), {"name": name, "value": value})
