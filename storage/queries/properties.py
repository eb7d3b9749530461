"""Facts about the database itself. `token` is random text that tells it from every other."""

from sqlalchemy import Connection, bindparam, select, text

from storage.schema import properties

_GET = select(properties.c.value).where(properties.c.name == bindparam("name"))
# As text, since both databases spell it alike.
_PUT = text(
    f"INSERT INTO {properties.name} (name, value) VALUES (:name, :value) "
    "ON CONFLICT (name) DO UPDATE SET value = excluded.value"
).bindparams(*(bindparam(column.name, type_=column.type) for column in properties.c))


def get(connection: Connection, name: str) -> str | None:
    return connection.scalar(_GET, {"name": name})


def put(connection: Connection, name: str, value: str) -> None:
    """In one statement, since two daemons may put the same name at once."""
    connection.execute(_PUT, {"name": name, "value": value})
