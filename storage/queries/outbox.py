"""Messages that wait to be sent. Each stays until its destination has confirmed it."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, datetime

from sqlalchemy import ColumnElement, Connection, bindparam, delete, exists, func, insert, select, update

from storage.schema import outbox

_HELD = outbox.c.not_before.is_not(None)
_ADD = insert(outbox).returning(outbox.c.id)
_IN_SLOT = [outbox.c[name] == bindparam(name) for name in ("asset", "destination", "topic", "slot")]
_CLEAR_SLOT = delete(outbox).where(*_IN_SLOT, outbox.c.id != bindparam("new"))
_REMOVE = delete(outbox).where(outbox.c.id.in_(bindparam("ids", expanding=True)))
_OLDEST = (
    select(*outbox.c["id", "asset", "destination", "topic", "payload", "retain", "slot"])
    .where(outbox.c.destination == bindparam("to"), ~_HELD | (outbox.c.not_before <= bindparam("now")))
    .order_by(outbox.c.id)
    .limit(bindparam("most"))
)


@dataclass(frozen=True)
class Message:
    asset: str
    destination: str
    topic: str
    payload: str
    retain: bool = False
    slot: str | None = None


def add(
    connection: Connection, message: Message, created: datetime, not_before: datetime | None = None
) -> None:
    # The new row goes in before the old goes out. Otherwise SQLite would give it the old row's id,
    # and a sender that is just confirming the old message would remove the new one.
    row = vars(message) | {"created": created, "not_before": not_before}
    new = connection.execute(_ADD, row).scalar_one()
    if message.slot is not None:
        connection.execute(_CLEAR_SLOT, vars(message) | {"new": new})


def is_held(connection: Connection, beside: Message, slot: str) -> bool:
    """Whether a message in `slot`, bound for the same place, was held back and has not been sent."""
    return bool(connection.scalar(select(exists().where(*_IN_SLOT, _HELD)), vars(beside) | {"slot": slot}))


def postpone(connection: Connection, asset: str, until: datetime, created_after: datetime) -> None:
    """Hold the asset's held messages longer, unless they are old."""
    which = update(outbox).where(outbox.c.asset == asset, _HELD, outbox.c.created > created_after)
    connection.execute(which.values(not_before=until))


def release(connection: Connection, asset: str, destination: str, slot: str | None = None) -> None:
    which = update(outbox).where(outbox.c.asset == asset, outbox.c.destination == destination, _HELD)
    if slot is not None:
        which = which.where(outbox.c.slot == slot)
    connection.execute(which.values(not_before=None))


def queues(connection: Connection, now: datetime, but: str) -> list[tuple[str, str, int, datetime]]:
    """Each asset and destination with messages that are due, how many, and when the newest was made."""
    others = (outbox.c.destination < but) | (outbox.c.destination > but)  # unlike !=, this can use the index
    queue = outbox.c.asset, outbox.c.destination
    query = select(*queue, func.count(), func.max(outbox.c.created)).where(others, _due(now)).group_by(*queue)
    return [(asset, name, count, newest) for asset, name, count, newest in connection.execute(query)]


def all_due(
    connection: Connection, asset: str, destination: str, now: datetime
) -> list[tuple[int, datetime, str]]:
    """The id, time of making and payload of each, in order."""
    query = select(outbox.c.id, outbox.c.created, outbox.c.payload).where(
        outbox.c.asset == asset, outbox.c.destination == destination, _due(now)
    )
    return [(row.id, row.created, row.payload) for row in connection.execute(query.order_by(outbox.c.id))]


def is_due(connection: Connection, row: int, now: datetime) -> bool:
    return bool(connection.scalar(select(exists().where(outbox.c.id == row, _due(now)))))


def rewrite(connection: Connection, row: int, payload: str) -> None:
    connection.execute(update(outbox).where(outbox.c.id == row).values(payload=payload))


def oldest(
    connection: Connection,
    destination: str,
    limit: int,
    *,
    topic: str | None = None,
    but: Collection[str] = (),
) -> dict[int, Message]:
    """Those that are due, by id: on `topic` if it is given, and on none of the topics in `but`."""
    query = _OLDEST
    if topic is not None:
        query = query.where(outbox.c.topic == topic)
    if but:
        query = query.where(outbox.c.topic.not_in(list(but)))
    rows = connection.execute(query, {"to": destination, "now": datetime.now(UTC), "most": limit})
    return {row[0]: Message(*row[1:]) for row in rows}


def topics(connection: Connection, destination: str) -> set[str]:
    """Those with a message that is due."""
    query = select(outbox.c.topic).where(outbox.c.destination == destination, _due(datetime.now(UTC)))
    return set(connection.scalars(query.distinct()))


def remove(connection: Connection, ids: Collection[int]) -> None:
    connection.execute(_REMOVE, {"ids": list(ids)})


def _due(now: datetime) -> ColumnElement[bool]:
    return ~_HELD | (outbox.c.not_before <= now)
