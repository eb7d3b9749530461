"""The part of alerting that no result sets off: the watchdog, pending periods, repeats, ends of silences."""

import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime

from monitor.alerts.alert import THRESHOLD
from monitor.alerts.stored import StoredAlerts
from monitor.alerts.watchdog import UNRELIABLE, kind_of, round_findings
from monitor.assets.asset import Asset
from monitor.recording.logs import log_alerts
from storage.database import Database
from storage.errors import StorageError
from storage.queries import assets, open_alerts

_PAUSE = 0.5  # seconds between rounds, at least
_REST = 20  # times as long as a round computed, so that a large fleet's rounds do not starve the intake


class AlertTimer:
    def __init__(
        self, database: Database, assets: Mapping[str, Asset], broker_problem: Callable[[], str | None]
    ) -> None:
        self._database = database
        self._assets = assets
        self._broker_problem = broker_problem
        self._visited: set[str] = set()

    def run(self, stopping: threading.Event) -> None:
        pause = _PAUSE
        while not stopping.wait(pause):
            began = time.thread_time()
            for asset in self._assets.values():
                with suppress(StorageError):  # the publisher reports it
                    if not stopping.is_set():
                        self.visit(asset, datetime.now(UTC))
            pause = max(_PAUSE, _REST * (time.thread_time() - began))

    def visit(self, asset: Asset, now: datetime) -> None:
        if asset.name not in self._visited:
            self._restart_pending(asset, now)
            self._visited.add(asset.name)
        broker = self._broker_problem()
        with self._database.reading() as connection:
            stored_alerts = StoredAlerts(connection, asset)
            if not stored_alerts.is_due(
                round_findings(connection, asset, broker, stored_alerts.open, now), now
            ):
                return
        with self._database.writing() as connection:  # judged afresh, since an update may have come between
            assets.lock(connection, asset.name)
            stored_alerts = StoredAlerts(connection, asset)
            findings = round_findings(connection, asset, broker, stored_alerts.open, now)
            changes = stored_alerts.record(findings, now)
        log_alerts(changes)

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
