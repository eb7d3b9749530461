"""Named tokens. A revoked one keeps its row, so a database that has ever had one never looks open again."""

from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import Connection, RowMapping, insert, select, update

from storage.schema import tokens

_VALID = tokens.c.revoked.is_(None)


def add(connection: Connection, name: str, role: str, digest: str, now: datetime) -> bool:
    """False if a valid token has that name."""
    if connection.dialect.name == "postgresql":  # keeps other writers out, and no reader
        connection.exec_driver_sql("LOCK TABLE tokens IN EXCLUSIVE MODE")
    if connection.scalar(select(tokens.c.id).where(tokens.c.name == name, _VALID)) is not None:
        return False
    connection.execute(insert(tokens), {"name": name, "role": role, "digest": digest, "created": now})
    return True


def revoke(connection: Connection, name: str, now: datetime) -> bool:
    """False if no valid token has that name."""
    return bool(
        connection.execute(update(tokens).where(tokens.c.name == name, _VALID), {"revoked": now}).rowcount
    )


def find_valid(connection: Connection, digest: str) -> RowMapping | None:
    return connection.execute(select(tokens).where(tokens.c.digest == digest, _VALID)).mappings().first()


def any_added(connection: Connection) -> bool:
    return bool(connection.scalar(select(select(tokens).exists())))


def listing(connection: Connection) -> Sequence[RowMapping]:
    return connection.execute(select(tokens).order_by(tokens.c.id)).mappings().all()


def merge(source: Connection, target: Connection) -> None:
    """Gives `target` the tokens that it lacks. One that is revoked in either is revoked."""
    held = {row["digest"]: row for row in listing(target)}
    for row in listing(source):
        if (own := held.get(row["digest"])) is None:
            target.execute(insert(tokens), {key: value for key, value in row.items() if key != "id"})
        elif row["revoked"] and not own["revoked"]:
            target.execute(update(tokens).where(tokens.c.id == own["id"]), {"revoked": row["revoked"]})
