"""The part of alerting that no result sets off: limits, the watchdog, and all that comes with time."""

import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime

from monitor.alerts.alert import THRESHOLD
from monitor.alerts.limits.stored_limits import are_limits_due, judge_limits
from monitor.alerts.stored import StoredAlerts
from monitor.alerts.watchdog import UNRELIABLE, kind_of, round_findings
from monitor.assets.asset import Asset
from monitor.recording.logs import log_alerts
from storage.database import Database
from storage.errors import StorageError
from storage.queries import assets, open_alerts

_PAUSE = 0.5  # seconds between rounds, at least
_REST = 20  # times as long as a round computed, so that a large fleet's rounds do not starve the intake
_MOST_PAGES = 10  # of one asset's readings in a round, so that a large import holds up no other asset


class AlertTimer:
    def __init__(
        self, database: Database, assets: Mapping[str, Asset], broker_problem: Callable[[], str | None]
    ) -> None:
        self._database = database
        self._assets = assets
        self._broker_problem = broker_problem
        self._visited: set[str] = set()
        self._judging = 0.0  # seconds that this round spent on new readings. No rest is owed for those.

    def run(self, stopping: threading.Event) -> None:
        pause = _PAUSE
        while not stopping.wait(pause):
            began, self._judging = time.thread_time(), 0.0
            for asset in self._assets.values():
                with suppress(StorageError):  # the publisher reports it
                    if not stopping.is_set():
                        self.visit(asset, datetime.now(UTC))
            pause = max(_PAUSE, _REST * (time.thread_time() - began - self._judging))

    def visit(self, asset: Asset, now: datetime) -> None:
        if asset.name not in self._visited:
            self._restart_pending(asset, now)
            self._visited.add(asset.name)
        broker = self._broker_problem()
        with self._database.reading() as connection:
            limits_are_due = are_limits_due(connection, asset)
            stored_alerts = StoredAlerts(connection, asset)
            findings = round_findings(connection, asset, broker, stored_alerts.open, now)
            is_due = stored_alerts.is_due(findings + stored_alerts.dropped_limits(), now)
        if limits_are_due:
            self._judge_limits(asset, now)
        if not is_due:
            return
        with self._database.writing() as connection:  # judged afresh, since an update may have come between
            assets.lock(connection, asset.name)
            stored_alerts = StoredAlerts(connection, asset)
            findings = round_findings(connection, asset, broker, stored_alerts.open, now)
            changes = stored_alerts.record(findings + stored_alerts.dropped_limits(), now)
        log_alerts(changes)

    def _judge_limits(self, asset: Asset, now: datetime) -> None:
        began = time.thread_time()
        for _ in range(_MOST_PAGES):
            changes, more = judge_limits(self._database, asset, now)
            log_alerts(changes)
            if not more:
                break
        self._judging += time.thread_time() - began

    def _restart_pending(self, asset: Asset, now: datetime) -> None:
        """Nobody saw whether the watchdog's conditions held while the daemon was away."""
        with self._database.writing() as connection:
            assets.lock(connection, asset.name)
            before = open_alerts.get(connection, asset.name)
            after = before | {
                name: replace(entry, since=now)
                for name, entry in before.items()
                if entry.state == "pending" and kind_of(name) not in (THRESHOLD, UNRELIABLE)
            }
            open_alerts.change(connection, asset.name, before, after)
