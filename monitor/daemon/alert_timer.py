"""The part of alerting that no result sets off: limits, the watchdog, and all that comes with time."""

import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from itertools import chain

from sqlalchemy import Connection

from monitor.alerts.alert import THRESHOLD
from monitor.alerts.limits.stored_limits import are_limits_due, judge_limits
from monitor.alerts.stored import StoredAlerts
from monitor.alerts.watchdog import UNRELIABLE, kind_of, round_findings
from monitor.assets.asset import Asset
from monitor.daemon.rounds import Rounds
from monitor.recording.logs import log_alerts
from storage.database import Database
from storage.errors import StorageError
from storage.queries import assets, limit_marks, open_alerts

_PAUSE = 0.5  # seconds between turns
_SHARE = 0.03  # of a core, so that a large fleet's rounds do not starve the intake
_MOST_PAGES = 10  # of one asset's readings in a turn, so that a large import holds up no other asset


class AlertTimer:
    def __init__(
        self, database: Database, assets: Mapping[str, Asset], broker_problem: Callable[[], str | None]
    ) -> None:
        self._database = database
        self._assets = assets
        self._broker_problem = broker_problem
        self._visited: set[str] = set()
        self._newest: int | None = None  # the id of the newest reading at the last look
        self._unjudged: set[str] = set()  # assets with limits, and readings that those may not have seen

    def run(self, stopping: threading.Event) -> None:
        """Open alerts have rounds of their own, so that in a large fleet they wait least."""
        of_all, of_open = Rounds(_SHARE * _PAUSE), Rounds(_SHARE * _PAUSE)
        while not stopping.wait(_PAUSE):
            with suppress(StorageError):  # the publisher reports it
                with self._database.reading() as connection:
                    self._note_arrivals(connection)
                    with_open = dict.fromkeys(asset for asset, _ in open_alerts.names(connection))
                for name in sorted(self._unjudged):
                    self._attend(self._judge_limits, name, stopping)
                visited = set()
                for name in chain(of_open.turn(with_open), of_all.turn(self._assets)):
                    if name not in visited:
                        self._attend(self.visit, name, stopping)
                        visited.add(name)

    def _note_arrivals(self, connection: Connection) -> None:
        """On PostgreSQL a lower id may commit later. The rounds find that reading, if no other follows it."""
        limited = {name for name, asset in self._assets.items() if asset.limits}
        before, self._newest = self._newest, limit_marks.newest_id(connection) if limited else None
        if before is not None and limited:
            self._unjudged.update(limit_marks.assets_with_readings_after(connection, before))
        self._unjudged = limited if before is None else limited & self._unjudged

    def _attend(self, task: Callable[[Asset, datetime], None], name: str, stopping: threading.Event) -> None:
        if (asset := self._assets.get(name)) and not stopping.is_set():
            with suppress(StorageError):
                task(asset, datetime.now(UTC))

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
        for _ in range(_MOST_PAGES):
            changes, more = judge_limits(self._database, asset, now)
            log_alerts(changes)
            if not more:
                self._unjudged.discard(asset.name)
                break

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
