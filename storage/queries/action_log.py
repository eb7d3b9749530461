"""The log of who did what, when and why. It can only be added to."""

import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

from sqlalchemy import Connection, RowMapping, func, insert, select

from storage.queries.paging import listed
from storage.schema import actions

ALL_ASSETS = ""


@dataclass(frozen=True)
class Actor:
    who: str  # a token's name, or the user of the operating system
    via: Literal["page", "api", "command", "daemon"]


@dataclass(frozen=True)
class Act:
    """Who does something to an asset, and when. Its entry goes into the transaction of what is done."""

    connection: Connection
    asset: str
    actor: Actor
    now: datetime

    def log(self, action: str, what: str, why: str = "", /, **details: Any) -> None:
        """`action` is one word, and `what` says it in full."""
        row = {"asset": self.asset, "time": self.now, **vars(self.actor), "action": action, "what": what}
        self.connection.execute(insert(actions), row | {"why": why, "details": details})


def listing(connection: Connection, asset: str, last: int | None = None) -> Iterator[RowMapping]:
    """Oldest first, with the entries that bear on all assets."""
    query = select(actions).where(actions.c.asset.in_([asset, ALL_ASSETS]))
    return listed(connection, query, [actions.c.id], last)


def count(connection: Connection, asset: str, who: str, action: str, since: datetime) -> int:
    same = (actions.c.asset == asset, actions.c.who == who, actions.c.action == action)
    return connection.scalar(select(func.count()).where(*same, actions.c.time >= since)) or 0


def merge(source: Connection, target: Connection) -> None:
    """Appends the entries that `target` lacks. Its own keep their ids."""
    held = Counter(_identity(entry) for entry in _without_ids(target))
    for entry in _without_ids(source):
        if held[identity := _identity(entry)]:
            held[identity] -= 1
        else:
            target.execute(insert(actions), dict(entry))


def _without_ids(connection: Connection) -> Iterator[RowMapping]:
    query = select(*(column for column in actions.c if column is not actions.c.id))
    return listed(connection, query, [actions.c.id], None)


def _identity(entry: RowMapping) -> str:
    return json.dumps(list(entry.values()), default=str)
