"""A persistent session with a broker, carried over one connection after another."""

import logging
import threading
from collections.abc import Callable
from itertools import cycle

from paho.mqtt.client import MQTTv5, MQTTv311

from monitor.common.addresses import Address
from monitor.common.backoff import Backoff
from monitor.daemon.mqtt.access import Access, explain_failure
from monitor.daemon.mqtt.connection import Connection, Delivery
from monitor.daemon.mqtt.subscriptions import Subscriptions

log = logging.getLogger(__name__)

_VERSIONS = {"auto": [MQTTv5, MQTTv311], "5": [MQTTv5], "3.1.1": [MQTTv311]}


class Link:
    def __init__(
        self,
        address: Address,
        access: Access,
        client_id: str,
        subscriptions: Subscriptions,
        deliver: Callable[[Delivery], None],
        *,
        expect_session: bool,
    ) -> None:
        """`expect_session` says that the broker should know this client."""
        self.address = address
        self.problem: str | None = "not connected yet"
        self.connection: Connection | None = None  # while there is one that is subscribed
        self.on_ready: Callable[[], None] = lambda: None
        # Connecting throws off whoever else has the client id.
        self.may_connect: Callable[[], bool] = lambda: True
        self._client_id = client_id
        self._access = access
        self.subscriptions = subscriptions  # may be replaced at any time
        self._deliver = deliver
        self._expect_session = expect_session
        self._versions = _VERSIONS[access.version]

    def run(self, stopping: threading.Event) -> None:
        backoff = Backoff(0.1, 5)
        versions = cycle(self._versions)
        version = next(versions)
        while not stopping.is_set():
            if not self.may_connect():
                stopping.wait(0.1)
                continue
            connection = Connection(self._client_id, version, self._access, self.subscriptions, self._deliver)
            try:
                connection.open(self.address)
            except OSError as error:
                self._report(explain_failure(error))
            else:
                self._attend(connection, stopping)
                if connection.ready.is_set():
                    backoff.reset()
                if not connection.accepted:
                    # Brokers refuse a version in various ways, so any refusal is a reason to try the other.
                    version = next(versions)
                    if version != self._versions[0]:
                        continue
                if not stopping.is_set():
                    self._report(connection.problem)
            stopping.wait(backoff.next())

    def _attend(self, connection: Connection, stopping: threading.Event) -> None:
        try:
            while not stopping.is_set() and not connection.ended.wait(0.1 if self.connection else 0.005):
                if self.connection is None and connection.ready.is_set():
                    self._announce(connection)
                if self.connection and connection.subscriptions != self.subscriptions:
                    connection.subscribe(self.subscriptions)
        finally:
            self.connection = None
            connection.close()

    def _announce(self, connection: Connection) -> None:
        log.info(f"connected to the broker at {self.address}")
        if self._expect_session and not connection.session_present:
            log.warning(
                f"the broker at {self.address} has no session for {self._client_id}: anything published "
                "while the daemon was away is lost, and must be sent again or imported"
            )
        self._expect_session = True
        self.connection, self.problem = connection, None
        self.on_ready()

    def _report(self, problem: str) -> None:
        if problem != self.problem:
            log.error(f"broker at {self.address}: {problem}; trying again")
        self.problem = problem
