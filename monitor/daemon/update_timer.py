"""Asks for the updates that no message sets off, and tells the schedule which assets are urgent."""

import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime

from monitor.alerts.alert import THRESHOLD
from monitor.alerts.watchdog import kind_of
from monitor.assets.asset import Asset
from monitor.daemon.schedule import Schedule
from storage.database import Database
from storage.errors import StorageError
from storage.queries import assets, open_alerts, pending_spans, readings, stages

_POLL = 0.5  # seconds between looks for what another process has stored, and for due windows
_REST = 50  # times as long as a look computed, if that is longer


class UpdateTimer:
    def __init__(
        self, database: Database, watched: Mapping[str, Asset], schedule: Schedule, refresh: float
    ) -> None:
        """Assets that follow the clock are updated every `refresh` seconds."""
        self._database = database
        self._assets = watched
        self._schedule = schedule
        self._refresh = refresh
        self._amendments: dict[str, int] = {}  # as last seen, of assets whose updates have failed

    def run(self, stopping: threading.Event) -> None:
        refreshed, pause = time.monotonic(), _POLL
        while not stopping.wait(min(pause, self._refresh)):
            if time.monotonic() - refreshed >= self._refresh:
                refreshed = time.monotonic()
                for asset in self._assets.values():
                    if asset.follows_clock:
                        self._schedule.request(asset.name, even_if_current=True)
            began = time.thread_time()
            self.look()
            pause = max(_POLL, _REST * (time.thread_time() - began))

    def look(self) -> None:
        with suppress(StorageError), self._database.reading() as connection:  # the publisher reports it
            alerting = [asset for asset, name in open_alerts.names(connection) if kind_of(name) == THRESHOLD]
            self._schedule.urgent = {*alerting, *assets.near_threshold(connection)}
            waiting = {*readings.assets_with_waiting(connection), *stages.assets_with_waiting(connection)}
            waiting.update(pending_spans.assets_with_due(connection, datetime.now(UTC)))
            for name in self._assets.keys() & waiting:
                self._schedule.request(name)
            for name in self._schedule.failures():  # a retraction may have taken the cause away
                progress = assets.progress(connection, name)
                if self._amendments.get(name, progress.amendments_used) != progress.amendments:
                    self._schedule.hurry(name)
                self._amendments[name] = progress.amendments
