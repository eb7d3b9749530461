"""Messages that wait to be sent. Each stays until its destination has confirmed it."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection, delete, insert, select

from storage.schema import outbox


@dataclass(frozen=True)
class Message:
    asset: str
    destination: str
    topic: str
    payload: str
    retain: bool = False
    slot: str | None = None


def add(connection: Connection, message: Message, created: datetime) -> None:
    # The new row goes in before the old goes out. Otherwise SQLite would give it the old row's id,
    # and a sender that is just confirming the old message would remove the new one.
    row = vars(message) | {"created": created}
    new = connection.execute(insert(outbox).returning(outbox.c.id), row).scalar_one()
    if message.slot is not None:
        same = (outbox.c.topic == message.topic) & (outbox.c.slot == message.slot)
        connection.execute(delete(outbox).where(same, outbox.c.id != new))


def oldest(connection: Connection, destination: str, limit: int) -> dict[int, Message]:
    """By id."""
    columns = outbox.c["id", "asset", "destination", "topic", "payload", "retain", "slot"]
    query = select(*columns).where(outbox.c.destination == destination).order_by(outbox.c.id).limit(limit)
    return {row[0]: Message(*row[1:]) for row in connection.execute(query)}


def topics(connection: Connection) -> set[str]:
    return set(connection.scalars(select(outbox.c.topic).distinct()))


def remove(connection: Connection, ids: Collection[int]) -> None:
    connection.execute(delete(outbox).where(outbox.c.id.in_(ids)))
