"""From the outbox to each destination, in order. A notice is removed only once it has got through."""

import json
import logging
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime

from monitor.alerts.delivery.mqtt_messages import DESTINATION as MQTT
from monitor.alerts.delivery.secrets import Undelivered
from monitor.alerts.delivery.sending import send
from monitor.alerts.delivery.wording import NoticeLinks
from monitor.assets.asset import Asset, Destination
from monitor.common.backoff import Backoff
from storage.database import Database
from storage.errors import StorageError
from storage.queries import outbox

log = logging.getLogger(__name__)

_POLL = 0.25  # seconds; other processes fill the outbox
_GRACE = 2.0  # seconds at shutdown; a notice that is cut short is sent again after the next start


@dataclass
class _Queue:
    """The notices of one asset for one destination. It has a thread only while it is being sent."""

    thread: threading.Thread | None = None
    not_before: float = 0.0
    problem: str | None = None
    backoff: Backoff = field(default_factory=lambda: Backoff(1, 60))


class Dispatcher:
    def __init__(self, database: Database, assets: Mapping[str, Asset], links: NoticeLinks) -> None:
        self._database = database
        self._assets = assets
        self._links = links
        self._queues: dict[tuple[str, str], _Queue] = {}
        self._turns: dict[object, threading.Lock] = {}  # a fleet that shares a URL calls it one at a time

    def run(self, stopping: threading.Event) -> None:
        while not stopping.wait(_POLL):
            with suppress(StorageError):  # the publisher reports it
                with self._database.reading() as connection:
                    due = outbox.queues(connection, datetime.now(UTC), but=MQTT)
                for asset, name in due:
                    if asset in self._assets:
                        self._attend(asset, name, stopping)
        deadline = time.monotonic() + _GRACE
        for queue in self._queues.values():
            if queue.thread:
                queue.thread.join(max(0, deadline - time.monotonic()))

    def _attend(self, asset: str, name: str, stopping: threading.Event) -> None:
        queue = self._queues.setdefault((asset, name), _Queue())
        if (queue.thread and queue.thread.is_alive()) or time.monotonic() < queue.not_before:
            return
        if destination := self._assets[asset].destinations.get(name):
            arguments = (asset, destination, queue, stopping)
            queue.thread = threading.Thread(target=self._drain, args=arguments, name="delivery", daemon=True)
            queue.thread.start()
        else:
            _note_failure(asset, name, queue, "the asset file no longer has this destination")

    def _drain(self, asset: str, destination: Destination, queue: _Queue, stopping: threading.Event) -> None:
        try:
            while not stopping.is_set() and self._send_next(asset, destination):
                if queue.problem:
                    log.info(f"{asset}: alerts reach {destination.name} again")
                queue.problem = None
                queue.backoff.reset()
        except (Undelivered, StorageError) as error:
            _note_failure(asset, destination.name, queue, str(error))

    def _send_next(self, asset: str, destination: Destination) -> bool:
        with self._turns.setdefault(destination.url, threading.Lock()):
            with self._database.reading() as connection:
                found = outbox.first_due(connection, asset, destination.name, datetime.now(UTC))
            if found is None:
                return False
            row, payload = found
            send(destination, json.loads(payload), self._links)
        with self._database.writing() as connection:
            outbox.remove(connection, [row])
        return True


def _note_failure(asset: str, destination: str, queue: _Queue, problem: str) -> None:
    if problem != queue.problem:
        log.error(f"{asset}: alerts cannot reach {destination}, and are kept until they can: {problem}")
    queue.problem, queue.not_before = problem, time.monotonic() + queue.backoff.next()
