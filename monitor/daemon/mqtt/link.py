"""A persistent session with a broker, carried over one connection after another."""

import logging
import threading
from collections.abc import Callable, Mapping

from paho.mqtt.client import MQTTv5, MQTTv311

from monitor.common.addresses import Address
from monitor.common.backoff import Backoff
from monitor.daemon.mqtt.access import Access, explain_failure
from monitor.daemon.mqtt.connection import Connection, Delivery
from monitor.daemon.mqtt.limits import BrokerLimits
from monitor.daemon.mqtt.subscriber import Subscriber
from monitor.daemon.mqtt.subscriptions import Subscriptions

log = logging.getLogger(__name__)

_VERSIONS = {"auto": [MQTTv5, MQTTv311], "5": [MQTTv5], "3.1.1": [MQTTv311]}
_STABLE = 10.0  # seconds that a connection must last to count as a success
_FLAPPING = 3  # short connections in a row, after which one more is no good news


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
        self.limits = BrokerLimits()  # of the last connection
        # What was last asked for in full, and the cause for each filter of it that was refused.
        self.outcome: tuple[Subscriptions, Mapping[str, str]] | None = None
        self.on_ready: Callable[[], None] = lambda: None
        # Connecting throws off whoever else has the client id.
        self.may_connect: Callable[[], bool] = lambda: True
        self._client_id = client_id
        self._access = access
        self.subscriptions = subscriptions  # may be replaced at any time
        self._deliver = deliver
        self._expect_session = expect_session
        self._versions = _VERSIONS[access.version]
        self._subscriber = Subscriber()
        self._backoff = Backoff(0.1, 5)
        self._n_short = 0

    def run(self, stopping: threading.Event) -> None:
        while not stopping.is_set():
            if not self.may_connect():
                stopping.wait(0.1)
                continue
            problem = self._connect(stopping)
            if problem and not stopping.is_set():
                self._report(problem)
            stopping.wait(self._backoff.next())

    def _connect(self, stopping: threading.Event) -> str | None:
        """Returns why the connection ended, or why there was none."""
        # Brokers refuse a version in various ways, so any refusal is a reason to try the other.
        for version in self._versions:
            if stopping.is_set() or not self.may_connect():
                return None
            connection = Connection(self._client_id, version, self._access, self._deliver)
            try:
                connection.open(self.address)
            except OSError as error:
                return explain_failure(error)
            try:
                self._attend(connection, stopping)
            finally:
                self.connection = None
                connection.close()
            if connection.accepted.is_set():
                self._n_short += connection.age < _STABLE
                break
        if self._n_short >= _FLAPPING and connection.accepted.is_set():
            return f"connections keep ending within seconds: {connection.problem}"
        return connection.problem

    def _attend(self, connection: Connection, stopping: threading.Event) -> None:
        while not connection.accepted.wait(0.01):
            if stopping.is_set() or connection.ended.is_set():
                return
        self._note_acceptance(connection)
        asked = self.subscriptions
        if not self._subscriber.subscribe(connection, asked, connection.session_present, stopping):
            return
        self._note_success(connection)
        self.connection = connection
        self.on_ready()
        while not stopping.is_set():
            self.outcome = asked, self._subscriber.refused
            if connection.ended.wait(0.1):
                return
            self._note_success(connection)
            if asked == self.subscriptions:
                self._subscriber.retry(connection, asked, stopping)
            elif not self._subscriber.subscribe(connection, asked := self.subscriptions, True, stopping):
                return

    def _note_acceptance(self, connection: Connection) -> None:
        if self._expect_session and not connection.session_present:
            log.warning(
                f"the broker at {self.address} has no session for {self._client_id}: anything published "
                "while the daemon was away is lost, and must be sent again or imported"
            )
        self._expect_session = True
        if connection.limits != self.limits:
            for drawback in connection.limits.drawbacks():
                log.warning(f"the broker at {self.address} {drawback}")
        self.limits = connection.limits

    def _note_success(self, connection: Connection) -> None:
        if connection.age >= _STABLE:
            self._n_short = 0
            self._backoff.reset()
        if self.problem and self._n_short < _FLAPPING:
            self.problem = None
            log.info(f"connected to the broker at {self.address}")

    def _report(self, problem: str) -> None:
        if problem != self.problem:
            log.error(f"broker at {self.address}: {problem}; trying again")
        self.problem = problem
