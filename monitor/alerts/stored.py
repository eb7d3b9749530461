"""An asset's alerts in the database. Changes and their notices go into the caller's transaction."""

import json
import uuid
from collections.abc import Iterable
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from enum import Enum, auto

from sqlalchemy import Connection

from monitor.alerts.alert import LIMIT, Alert, Finding
from monitor.alerts.delivery.mqtt_messages import DESTINATION as MQTT
from monitor.alerts.delivery.mqtt_messages import alert_message
from monitor.alerts.states import AlertStates, Cause
from monitor.assets.asset import AlertPolicy, Asset
from storage.queries import alerts, open_alerts, outbox, silences

FRESH = timedelta(hours=1)  # readings that are all older are catching up with the past
SETTLING = timedelta(seconds=30)  # of quiet, before people hear what old readings have brought
_LONGEST_HOLD = timedelta(minutes=10)


class Freshness(Enum):
    """How fresh the news is. Unless it is live, a later notice of an alert replaces one that still waits."""

    LIVE = auto()
    LATE = auto()  # the readings are old, and more may follow: people's notices wait for that
    BACKLOG = auto()  # more readings are waiting already: every notice waits until they are used
    REPLAY = auto()


class StoredAlerts:
    def __init__(self, connection: Connection, asset: Asset, only: str | None = None) -> None:
        """With `only`, all alerts but that one are left alone."""
        self._connection = connection
        self._asset = asset
        self._stored = {
            name: entry
            for name, entry in open_alerts.get(connection, asset.name).items()
            if only in (None, name)
        }

    @property
    def open(self) -> list[str]:
        """Without those on limits, which an update with an earlier asset file must not end."""
        return [name for name, entry in self._stored.items() if entry.document["kind"] != LIMIT]

    def dropped_limits(self) -> list[Finding]:
        """A finding that ends each alert whose limit has gone."""
        kept = {*self.open, *(limit.name for limit in self._asset.limits)}
        message = "the asset file no longer has this alert"
        return [
            Finding(name, LIMIT, False, message, AlertPolicy()) for name in self._stored if name not in kept
        ]

    def is_due(self, findings: Iterable[Finding], now: datetime) -> bool:
        """Whether `record` would change anything. This only reads."""
        states = AlertStates(self._asset, self._stored)
        states.apply(findings, now)
        return bool(self._notices(states, now)) or states.open != self._stored

    def record(
        self,
        findings: Iterable[Finding],
        now: datetime,
        freshness: Freshness = Freshness.LIVE,
        cause: Cause | None = None,
        *,
        are_peaks: bool = False,
    ) -> list[Alert]:
        """Returns the alerts that fired or resolved. The caller holds the asset's lock."""
        connection, asset, created = self._connection, self._asset, datetime.now(UTC)
        states = AlertStates(asset, self._stored)
        changes = states.apply(findings, now, cause)
        for alert in changes:
            alerts.add(connection, alert.to_dict(), created)
        if freshness is Freshness.BACKLOG or (freshness is Freshness.LATE and asset.destinations):
            outbox.postpone(connection, asset.name, created + SETTLING, created - _LONGEST_HOLD)
        for destination, alert in self._notices(states, now, escalating=freshness is Freshness.LIVE):
            self._post(destination, alert, freshness, created, are_peaks)
        open_alerts.change(connection, asset.name, self._stored, states.open)
        self._stored = states.open
        return changes

    def _notices(
        self, states: AlertStates, now: datetime, escalating: bool = True
    ) -> list[tuple[str, Alert]]:
        if not states.open:
            return []
        # A replay's `now` is in the past, but silences are set by the clock on the wall.
        muted = silences.in_force(self._connection, self._asset.name, max(now, datetime.now(UTC)))
        return list(states.notices(now, {silence["name"] for silence in muted}, escalating))

    def _post(
        self, destination: str, alert: Alert, freshness: Freshness, created: datetime, is_peak: bool
    ) -> None:
        document = alert.to_dict()
        if destination == MQTT:
            message, held = alert_message(document), freshness is Freshness.BACKLOG
        elif destination in self._asset.destinations:
            payload = json.dumps(document | {"id": uuid.uuid4().hex, "late": freshness is not Freshness.LIVE})
            message, held = (
                outbox.Message(alert.asset, destination, "", payload),
                freshness in (Freshness.LATE, Freshness.BACKLOG),
            )
        else:
            return
        change, peak = f"change {alert.name}", f"peak {alert.name}"
        if not held and destination != MQTT:  # or the old news would be the last word
            outbox.release(self._connection, alert.asset, destination, peak)
        if alert.repeat:  # they share a slot, so that they do not pile up before a destination that is down
            message, held = replace(message, slot=f"repeat {alert.name}"), False
        elif held and is_peak and freshness is Freshness.LATE:  # its end, which follows, must not replace it
            message = replace(message, slot=peak)
        elif held or freshness is Freshness.REPLAY or outbox.is_held(self._connection, message, change):
            message = replace(message, slot=change)
        outbox.add(self._connection, message, created, created + SETTLING if held else None)
