"""A notice in the outbox, and how far it has got. That is stored in its row, so it outlasts a restart."""

import json
from contextlib import suppress
from typing import Any

from sqlalchemy import Connection

from storage.queries import outbox

_PROGRESS = "delivery"  # the key in the payload


class WaitingNotice:
    def __init__(self, row: int, payload: str, turn: int) -> None:
        self.row = row
        self.turn = turn  # rises from one notice to the next, which SQLite's row ids need not
        self.alert: dict[str, Any] = {}  # stays empty if the row is damaged
        self.settled: set[str] = (
            set()
        )  # recipients that have it or never will, and their targets that have it
        self.lost = False  # whether it was given up for any
        with suppress(ValueError, TypeError, KeyError):
            self.alert = {**json.loads(payload)}
            progress = self.alert.pop(_PROGRESS)
            self.settled, self.lost = set(progress["settled"]), bool(progress["lost"])
        self.stored = frozenset(self.settled)  # as its row has it
        self.removed = False  # from the outbox, so that another row may have its id
        self.failing_since: dict[str, float] = {}  # by recipient
        self.overtaken: set[str] = set()  # recipients that took a later notice

    @property
    def name(self) -> str:
        return str(self.alert.get("name", "an unknown alert"))

    def reached_part_of(self, recipient: str) -> bool:
        return any(each.startswith(f"{recipient}/") for each in self.settled)

    def store(self, connection: Connection) -> None:
        progress = {"settled": sorted(self.settled), "lost": self.lost}
        outbox.rewrite(connection, self.row, json.dumps(self.alert | {_PROGRESS: progress}))
