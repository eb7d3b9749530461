"""From the broker into the database: commit first, acknowledge after."""

import logging
import queue
import threading
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import UTC, datetime

from monitor.assets.asset import Asset
from monitor.backoff import Backoff
from monitor.daemon.routing import Router
from monitor.ingestion.storing import store_entries, store_rejections
from monitor.mqtt.connection import Delivery, acknowledge
from monitor.readings.entries import Accepted, Entry, Rejected
from storage.database import Database
from storage.errors import LeaseLost, StorageError

log = logging.getLogger(__name__)

_LARGEST_BATCH = 1000
_MOST_LOGGED = 10  # rejections of one batch


class Intake:
    def __init__(self, database: Database, router: Router, on_new: Callable[[str], None]) -> None:
        """`on_new` is told the name of each asset that has new readings."""
        self.problem: str | None = None
        self._database = database
        self.router = router  # replaced when an asset is edited
        self._on_new = on_new
        self._queue: queue.SimpleQueue[Delivery] = queue.SimpleQueue()
        self._stamped_sensors: set[tuple[str, str]] = set()

    def deliver(self, delivery: Delivery) -> None:
        self._queue.put(delivery)

    def run(self, stopping: threading.Event) -> None:
        while not stopping.is_set():
            with suppress(queue.Empty):
                self._take(self._next_batch(), stopping)
        # What has arrived is stored too: a message sent at QoS 0 would not come again.
        for _ in range(0, self._queue.qsize(), _LARGEST_BATCH):
            if self.problem or self._queue.empty():
                break
            self._take(self._next_batch(), stopping)

    def _next_batch(self) -> list[Delivery]:
        """All that waits goes into one commit. Waiting for more would only stall the broker."""
        batch = [self._queue.get(timeout=0.1)]
        return batch + [self._queue.get() for _ in range(min(self._queue.qsize(), _LARGEST_BATCH - 1))]

    def _take(self, batch: list[Delivery], stopping: threading.Event) -> None:
        router = self.router  # a batch is stored under the assets that it was read with
        entries = defaultdict[str, list[Entry]](list)
        for delivery in batch:
            for asset, found in router.route(delivery).items():
                entries[asset] += found
                self._warn_of_stamping(asset, found)
        backoff = Backoff(0.1, 5)
        while True:
            try:
                self._store(router.assets, entries)
                break
            except LeaseLost:
                return  # unacknowledged, so the broker gives it to the daemon that leads now
            except StorageError as error:
                self.problem = f"readings cannot be stored: {error}"
                log.error(f"{self.problem}; they stay unacknowledged until they can")
                if stopping.wait(backoff.next()):
                    return
        self.problem = None
        acknowledge(batch)

    def _warn_of_stamping(self, asset: str, entries: list[Entry]) -> None:
        for entry in entries:
            if not isinstance(entry, Accepted) or entry.identity is not None:
                continue
            if (asset, sensor := entry.reading.sensor) in self._stamped_sensors:
                continue
            self._stamped_sensors.add((asset, sensor))
            log.warning(
                f"{asset}: readings of {sensor} come with neither time nor id. They are stamped on arrival, "
                "and one that is delivered twice counts twice"
            )

    def _store(self, assets: Mapping[str, Asset], entries: Mapping[str, list[Entry]]) -> None:
        received = datetime.now(UTC)
        with_new = []
        rejected: list[Rejected] = []
        with self._database.writing() as connection:
            for asset in sorted(entries):  # one order of locking, so that two writers cannot deadlock
                if asset in assets:
                    tally = store_entries(connection, assets[asset], entries[asset], received)
                    with_new += [asset] if tally.new else []
                    rejected += tally.rejected
                else:
                    strays = [entry for entry in entries[asset] if isinstance(entry, Rejected)]
                    store_rejections(connection, asset, strays, received)
                    rejected += strays
        for asset in with_new:
            self._on_new(asset)
        for entry in rejected[:_MOST_LOGGED]:
            log.warning(f"rejected on {entry.source}: {entry.reason}")
        if len(rejected) > _MOST_LOGGED:
            log.warning(f"and {len(rejected) - _MOST_LOGGED} more; `relwatch readings --rejected` lists them")
