"""What one destination has not been given, as the trouble that stands in the database."""

import math
import time

from sqlalchemy import Connection

from storage.queries import troubles

_LEAST_SHOWN = 10.0  # seconds, so that the watchdog sees a loss even if the next notice follows at once


class Shortfall:
    def __init__(self, asset: str, destination: str) -> None:
        self._asset = asset
        self._destination = destination
        self._loss = ""
        self._loss_recorded = False
        self._lost_turn = self._delivered_turn = -1
        self._shown_until = -math.inf

    @property
    def ends_at(self) -> float:
        """From when on it may be cleared, by the monotonic clock."""
        return self._shown_until if self._delivered_turn > self._lost_turn else math.inf

    def note_loss(self, turn: int, text: str) -> None:
        self._loss, self._loss_recorded = text, False
        self._lost_turn = max(self._lost_turn, turn)
        self._shown_until = time.monotonic() + _LEAST_SHOWN

    def note_delivery(self, turn: int) -> None:
        """To all recipients."""
        self._delivered_turn = max(self._delivered_turn, turn)

    def record(self, connection: Connection, delays: list[str]) -> None:
        if delays:
            self._note(connection, "notices wait: " + "; ".join(delays))
        elif time.monotonic() >= self.ends_at:
            troubles.clear(connection, self._asset, "undelivered", self._destination)
            self._loss = ""
        elif self._loss and not self._loss_recorded:  # only once, since `test-alert` may clear it
            self._note(connection, self._loss)
        self._loss_recorded = not delays

    def note_rollback(self) -> None:
        self._loss_recorded = False

    def _note(self, connection: Connection, text: str) -> None:
        troubles.note(connection, self._asset, troubles.Trouble("undelivered", self._destination, text))
