"""An asset's fitted state: the last that was written whole, and a journal of the updates since."""

from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, delete, insert, select, update

from storage.schema import journal, states

_NOTE = insert(journal)
_FORGET = delete(journal).where(journal.c.asset == bindparam("name"))
_REPLACE = update(states).where(states.c.asset == bindparam("name"))


class JournalEntry(NamedTuple):
    """All that is needed to make an update again."""

    revision: int
    start: int  # the ordinals of its readings
    stop: int
    now: datetime
    stage: str | None


class SavedState(NamedTuple):
    whole: bytes
    since: list[JournalEntry]


def get(connection: Connection, asset: str) -> SavedState:
    whole = connection.scalar(select(states.c.state).where(states.c.asset == asset))
    entries = select(*journal.c[JournalEntry._fields]).where(journal.c.asset == asset)
    rows = connection.execute(entries.order_by(journal.c.revision))
    return SavedState(whole or b"", [JournalEntry(*row) for row in rows])


def note(connection: Connection, asset: str, entry: JournalEntry) -> None:
    connection.execute(_NOTE, entry._asdict() | {"asset": asset})


def put(connection: Connection, asset: str, whole: bytes) -> None:
    """Of the latest update. The caller holds the asset's lock."""
    connection.execute(_FORGET, {"name": asset})
    if not connection.execute(_REPLACE, {"name": asset, "state": whole}).rowcount:
        connection.execute(insert(states), {"asset": asset, "state": whole})
