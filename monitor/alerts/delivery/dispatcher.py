"""Watches the outbox, and sends a courier to each destination that has notices due."""

import logging
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime

from monitor.alerts.delivery.courier import Courier, Gate
from monitor.alerts.delivery.mqtt_messages import DESTINATION as MQTT
from monitor.alerts.delivery.wording import NoticeLinks
from monitor.assets.asset import Asset, Secret
from storage.database import Database
from storage.errors import StorageError
from storage.queries import outbox, troubles

log = logging.getLogger(__name__)

_POLL = 0.25  # seconds; other processes fill the outbox
_GRACE = 2.0  # seconds at shutdown; a notice that is cut short is sent again after the next start


@dataclass
class _Queue:
    """The notices of one asset for one destination. It has a thread only while it is being sent."""

    courier: Courier
    thread: threading.Thread | None = None
    seen: object = None  # what was due when its last round began

    @property
    def busy(self) -> bool:
        return self.thread is not None and self.thread.is_alive()


class Dispatcher:
    def __init__(self, database: Database, assets: Mapping[str, Asset], links: NoticeLinks) -> None:
        self._database = database
        self._assets = assets
        self._links = links
        self._queues: dict[tuple[str, str], _Queue] = {}
        self._gates: dict[Secret, Gate] = {}  # by URL
        self._tidied: dict[str, Asset] = {}  # each asset as it was when its troubles were looked through
        self._orphans: set[tuple[str, str]] = set()  # queues whose destination is gone

    def run(self, stopping: threading.Event) -> None:
        while not stopping.wait(_POLL):
            with suppress(StorageError):  # the publisher reports it
                with self._database.reading() as connection:
                    found = outbox.queues(connection, datetime.now(UTC), but=MQTT)
                due = {(asset, name): (count, newest) for asset, name, count, newest in found}
                for asset, name in due.keys() | self._queues.keys():
                    if running := self._assets.get(asset):
                        self._attend(running, name, due.get((asset, name)), stopping)
                self._forget_removed_destinations()
        deadline = time.monotonic() + _GRACE
        for queue in self._queues.values():
            if queue.thread:
                queue.thread.join(max(0, deadline - time.monotonic()))

    def _attend(self, running: Asset, name: str, due: object, stopping: threading.Event) -> None:
        asset, destination = running.name, running.destinations.get(name)
        if destination is None:
            if due and (asset, name) not in self._orphans:
                self._orphans.add((asset, name))
                log.error(f"{asset}: notices for {name} are kept, but the asset file no longer has it")
            return
        self._orphans.discard((asset, name))
        if (queue := self._queues.get((asset, name))) is None:
            queue = self._queues[asset, name] = _Queue(Courier(self._database, asset, name, self._links))
        if not queue.busy and (due != queue.seen or time.monotonic() >= queue.courier.wake_at):
            arguments = (destination, self._gates.setdefault(destination.url, Gate()), stopping)
            queue.seen, target = due, queue.courier.make_round
            queue.thread = threading.Thread(target=target, args=arguments, name="delivery", daemon=True)
            queue.thread.start()

    def _forget_removed_destinations(self) -> None:
        for asset in list(self._assets.values()):
            if self._tidied.get(asset.name) is asset:
                continue
            gone = [key for key in self._queues if key[0] == asset.name and key[1] not in asset.destinations]
            if any(self._queues[key].busy for key in gone):
                continue  # it may yet record a trouble
            for key in gone:
                del self._queues[key]
            with self._database.reading() as connection:
                standing = troubles.listing(connection, asset.name)
            for trouble in standing:
                if trouble.kind == "undelivered" and trouble.subject not in (*asset.destinations, MQTT):
                    with self._database.writing() as connection:
                        troubles.clear(connection, asset.name, trouble.kind, trouble.subject)
            self._tidied[asset.name] = asset
