"""From the broker into the database: commit first, acknowledge after."""

import gc
import logging
import queue
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from monitor.common.backoff import Backoff
from monitor.daemon.mqtt.connection import Delivery, acknowledge
from monitor.ingestion.messages.routing import Router
from monitor.ingestion.receiving import ReceivedBatch
from storage.database import Database
from storage.errors import LeaseLost, StorageError

log = logging.getLogger(__name__)

_LARGEST_BATCH = 4000  # messages; the disk's sync is then a small part of a batch's time
# While the workers are busy, a trickle of messages may as well wait, and share a commit. A larger batch may
# have filled the broker's window, and then waiting would only stall it.
_SMALL_BATCH, _GATHER = 10, 0.05  # messages, and seconds


@contextmanager
def _sparing_old_objects() -> Iterator[None]:
    """A backlog sets off full garbage collections. Each would go through all the libraries and assets."""
    gc.collect()
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


class Intake:
    def __init__(
        self, database: Database, router: Router, on_new: Callable[[str], None], is_busy: Callable[[], bool]
    ) -> None:
        """`on_new` is told the name of each asset that has new readings. `is_busy` is of the workers."""
        self.problem: str | None = None
        self._database = database
        self.router = router  # replaced when an asset is edited
        self._on_new = on_new
        self._is_busy = is_busy
        self._queue: queue.SimpleQueue[Delivery] = queue.SimpleQueue()
        self._stamped_sensors: set[tuple[str, str]] = set()

    def deliver(self, delivery: Delivery) -> None:
        self._queue.put(delivery)

    @_sparing_old_objects()
    def run(self, stopping: threading.Event) -> None:
        while not stopping.is_set():
            with suppress(queue.Empty):
                self._take(batch := self._next_batch(), stopping)
                if len(batch) < _SMALL_BATCH and self._is_busy():
                    stopping.wait(_GATHER)
        # What has arrived is stored too: a message sent at QoS 0 would not come again.
        for _ in range(0, self._queue.qsize(), _LARGEST_BATCH):
            if self.problem or self._queue.empty():
                break
            self._take(self._next_batch(), stopping)

    def _next_batch(self) -> list[Delivery]:
        """All that waits goes into one commit."""
        batch = [self._queue.get(timeout=0.1)]
        return batch + [self._queue.get() for _ in range(min(self._queue.qsize(), _LARGEST_BATCH - 1))]

    def _take(self, deliveries: list[Delivery], stopping: threading.Event) -> None:
        batch = ReceivedBatch(self.router, deliveries)
        self._warn_of_stamping(batch)
        backoff = Backoff(0.1, 5)
        while True:
            try:
                with_new = batch.store(self._database)
                break
            except LeaseLost:
                return  # unacknowledged, so the broker gives it to the daemon that leads now
            except StorageError as error:
                self.problem = f"readings cannot be stored: {error}"
                log.error(f"{self.problem}; they stay unacknowledged until they can")
                if stopping.wait(backoff.next()):
                    return
        for asset in with_new:
            self._on_new(asset)
        self.problem = None
        acknowledge(deliveries)

    def _warn_of_stamping(self, batch: ReceivedBatch) -> None:
        for asset, sensor in sorted(batch.unidentified() - self._stamped_sensors):
            self._stamped_sensors.add((asset, sensor))
            log.warning(
                f"{asset}: readings of {sensor} come with neither time nor id. They are stamped on arrival, "
                "and one that is delivered twice counts twice"
            )
