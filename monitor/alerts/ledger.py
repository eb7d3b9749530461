"""An asset's alerts in the database. Changes and their notices go into the caller's transaction."""

import json
import uuid
from collections.abc import Iterable
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from enum import Enum, auto

from sqlalchemy import Connection

from monitor.alerts.alert import Alert, Finding
from monitor.alerts.board import Board, Cause
from monitor.assets.asset import Asset
from monitor.mqtt.outgoing import DESTINATION as MQTT
from monitor.mqtt.outgoing import alert_message
from storage.queries import alerts, open_alerts, outbox, silences

SETTLING = timedelta(seconds=30)  # of quiet, before people hear what old readings have brought
_LONGEST_HOLD = timedelta(minutes=10)


class Pace(Enum):
    """How fresh the news is. Unless it is live, a later notice of an alert replaces one that still waits."""

    LIVE = auto()
    LATE = auto()  # the readings are old, and more may follow: people's notices wait for that
    BACKLOG = auto()  # more readings are waiting already: every notice waits until they are used
    REPLAY = auto()


class Ledger:
    def __init__(self, connection: Connection, asset: Asset) -> None:
        self._connection = connection
        self._asset = asset
        self._stored = open_alerts.get(connection, asset.name)

    @property
    def open(self) -> list[str]:
        return list(self._stored)

    def is_due(self, findings: Iterable[Finding], now: datetime) -> bool:
        """Whether `record` would change anything. This only reads."""
        board = Board(self._asset, self._stored)
        board.judge(findings, now)
        return bool(self._notices(board, now)) or board.open != self._stored

    def record(
        self, findings: Iterable[Finding], now: datetime, pace: Pace = Pace.LIVE, cause: Cause | None = None
    ) -> list[Alert]:
        """Returns the alerts that fired or resolved. The caller holds the asset's lock."""
        connection, asset, created = self._connection, self._asset, datetime.now(UTC)
        board = Board(asset, self._stored)
        changes = board.judge(findings, now, cause)
        for alert in changes:
            alerts.add(connection, alert.to_dict(), created)
        if pace is Pace.BACKLOG or (pace is Pace.LATE and asset.destinations):
            outbox.postpone(connection, asset.name, created + SETTLING, created - _LONGEST_HOLD)
        for destination, alert in self._notices(board, now):
            self._post(destination, alert, pace, created)
        open_alerts.change(connection, asset.name, self._stored, board.open)
        self._stored = board.open
        return changes

    def _notices(self, board: Board, now: datetime) -> list[tuple[str, Alert]]:
        if not board.open:
            return []
        # A replay's `now` is in the past, but silences are set by the clock on the wall.
        muted = silences.in_force(self._connection, self._asset.name, max(now, datetime.now(UTC)))
        return list(board.notices(now, {silence["name"] for silence in muted}))

    def _post(self, destination: str, alert: Alert, pace: Pace, created: datetime) -> None:
        document = alert.to_dict()
        if destination == MQTT:
            message, held = alert_message(document), pace is Pace.BACKLOG
        elif destination in self._asset.destinations:
            payload = json.dumps(document | {"id": uuid.uuid4().hex, "late": pace is not Pace.LIVE})
            message, held = (
                outbox.Message(alert.asset, destination, "", payload),
                pace in (Pace.LATE, Pace.BACKLOG),
            )
        else:
            return
        change = f"change {alert.name}"
        if alert.repeat:  # they share a slot, so that they do not pile up before a destination that is down
            message, held = replace(message, slot=f"repeat {alert.name}"), False
        elif held or pace is Pace.REPLAY or outbox.is_held(self._connection, message, change):
            message = replace(message, slot=change)
        outbox.add(self._connection, message, created, created + SETTLING if held else None)
