"""One network connection to a broker, from its first packet to its last.

A broker reuses message ids, so an acknowledgement sent on a later connection than its message came on could
discard another message. Each connection therefore has a paho client of its own, which never reconnects.
"""

import queue
import socket
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from itertools import groupby
from typing import Any

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from monitor.common.addresses import Address
from monitor.daemon.mqtt.access import Access, explain_refusal, explain_silence
from monitor.daemon.mqtt.client import Client
from monitor.daemon.mqtt.limits import FOR_EVER, BrokerLimits
from monitor.daemon.mqtt.refusals import BrokerRefusal, explain_disconnect
from monitor.ingestion.messages.routing import Incoming

_KEEPALIVE = 30  # seconds
_LONGEST_WAIT = 30.0  # seconds for the broker to answer
_CLOSED = "the connection was closed, and the broker gave no reason"
_NOT_OUR_DOING = (
    "Server busy",
    "Server shutting down",
    "Keep alive timeout",
    "Session taken over",
    "Message rate too high",
    "Quota exceeded",
    "Administrative action",
    "Use another server",
    "Server moved",
    "Connection rate exceeded",
    "Maximum connect time",
)


@dataclass(slots=True)
class Delivery(Incoming):
    """A message that the broker will send again unless it is acknowledged."""

    connection: "Connection"
    mid: int
    qos: int


def acknowledge(deliveries: Sequence[Delivery]) -> None:
    """In order, and each on the connection that it came by."""
    for connection, own in groupby(deliveries, lambda delivery: delivery.connection):
        connection.acknowledge(list(own))


class Connection:
    def __init__(
        self,
        client_id: str,
        version: MQTTProtocolVersion,
        access: Access,
        deliver: Callable[[Delivery], None],
    ) -> None:
        self.session_present = False
        self.limits = BrokerLimits()
        self.accepted = threading.Event()
        self.ended = threading.Event()
        self.problem = explain_silence(access)
        self._access = access
        self._deliver = deliver
        self._opened = self._last_delivery = time.monotonic()
        self._excused = False  # its end has a cause other than what was last sent
        self._replies: queue.SimpleQueue[list[ReasonCode]] = queue.SimpleQueue()
        self._unacknowledged: set[int] = set()
        self._refusals: dict[int, BrokerRefusal] = {}
        self._version5 = version == paho.MQTTv5
        self._client = Client(
            CallbackAPIVersion.VERSION2,
            client_id,
            clean_session=None if self._version5 else False,
            protocol=version,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        if access.user:
            self._client.username_pw_set(access.user, access.password)
        if access.tls:
            self._client.tls_set_context(access.tls)
        self._client.on_connect = self._on_connect
        self._client.on_disconnect = self._on_disconnect
        self._client.on_subscribe = self._client.on_unsubscribe = self._on_reply
        self._client.on_arrival = self._on_arrival
        self._client.on_publish = self._on_publish
        self._client.on_end = self._on_end

    @property
    def age(self) -> float:
        """Seconds since the broker accepted it."""
        return time.monotonic() - self._opened if self.accepted.is_set() else 0.0

    @property
    def hung_up(self) -> bool:
        """Whether it ended in a way that may be the broker's answer to what was last sent."""
        return self.ended.is_set() and not self._excused

    def open(self, address: Address) -> None:
        """Raises OSError if nothing answers. `accepted` or `ended` is set later."""
        if self._version5:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.SessionExpiryInterval = FOR_EVER
            properties.ReceiveMaximum = 65535  # Mosquitto drops what neither this nor its short queue holds
            self._client.connect(*address, _KEEPALIVE, clean_start=False, properties=properties)
        else:
            self._client.connect(*address, _KEEPALIVE)
        if isinstance(wire := self._client.socket(), socket.socket):
            wire.setsockopt(
                socket.IPPROTO_TCP, socket.TCP_NODELAY, 1
            )  # or small packets wait 40 ms for company
        self._client.loop_start()

    def close(self) -> None:
        """Acknowledgements that are queued go out first."""
        self._client.disconnect()
        self.ended.wait(2)
        if wire := self._client.socket():
            wire.close()

    def subscribe(self, filters: Sequence[str], give_up: threading.Event) -> list[ReasonCode] | None:
        """The broker's answer for each, if it came."""
        self._client.subscribe([(filter, 1) for filter in filters])
        return self._reply(give_up)

    def unsubscribe(self, filters: Sequence[str], give_up: threading.Event) -> list[ReasonCode] | None:
        self._client.unsubscribe(list(filters))
        return self._reply(give_up)

    def publish(
        self, messages: Mapping[int, tuple[str, str, bool]], give_up: threading.Event
    ) -> dict[int, BrokerRefusal | None]:
        """Send topics, payloads and retain flags in order.

        Returns the broker's answers by the same keys, as far as they came: `None` for a message that it took.
        """
        limits = self.limits
        answers: dict[int, BrokerRefusal | None] = {}
        receipts: dict[int, paho.MQTTMessageInfo] = {}
        for key, (topic, payload, retain) in messages.items():
            if cause := limits.against_message(topic, payload):
                answers[key] = BrokerRefusal(cause, "message")
            else:
                receipts[key] = self._client.publish(topic, payload, limits.qos, retain and limits.retain)
        if receipts and not limits.qos:  # nothing confirms these, so a ping shows at least that they arrived
            if self._await(partial(self._client.ping().wait, 0.1), give_up):
                answers |= dict.fromkeys(receipts)
            return answers
        for key, receipt in receipts.items():
            if not self._await(partial(_answered, receipt), give_up):
                break
            answers[key] = self._refusals.pop(receipt.mid, None)
        return answers

    def acknowledge(self, deliveries: Sequence[Delivery]) -> None:
        self._unacknowledged.difference_update([delivery.mid for delivery in deliveries])
        if self.ended.is_set():
            return
        self._client.ack_together(delivery.mid for delivery in deliveries if delivery.qos == 1)
        for delivery in deliveries:
            if delivery.qos == 2:  # from a session that another client subscribed
                self._client.ack(delivery.mid, 2)

    def _await(self, confirmed: Callable[[], bool], give_up: threading.Event) -> bool:
        deadline = time.monotonic() + _LONGEST_WAIT
        while not confirmed():
            if time.monotonic() > deadline:
                self._fail("the broker does not confirm what is published")
            if self.ended.is_set() or give_up.is_set():
                return False
        return True

    def _reply(self, give_up: threading.Event) -> list[ReasonCode] | None:
        asked = time.monotonic()
        while not give_up.is_set() and not (self.ended.is_set() and self._replies.empty()):
            with suppress(queue.Empty):
                return self._replies.get(timeout=0.05)
            if time.monotonic() > max(asked, self._last_delivery) + _LONGEST_WAIT:  # it may follow a backlog
                self._fail("the broker does not answer a request to subscribe", excused=False)
        return None

    def _fail(self, problem: str, excused: bool = True) -> None:
        self.problem, self._excused = problem, excused
        self.close()
        self.ended.set()

    def _on_connect(
        self, client: paho.Client, _: Any, flags: paho.ConnectFlags, reason: ReasonCode, properties: Any
    ) -> None:
        if reason.is_failure:
            self.problem = explain_refusal(str(reason), self._access)
            return
        self.problem = _CLOSED
        self.session_present = flags.session_present
        self.limits = BrokerLimits.announced(properties)
        self._client.keep_to(self.limits.in_flight, getattr(properties, "ServerKeepAlive", _KEEPALIVE))
        self._opened = time.monotonic()
        self.accepted.set()

    def _on_disconnect(
        self, client: paho.Client, _: Any, flags: paho.DisconnectFlags, reason: ReasonCode, properties: Any
    ) -> None:
        if self.problem != _CLOSED:
            return
        self._excused = str(reason) in _NOT_OUR_DOING
        if flags.is_disconnect_packet_from_server:
            self.problem = explain_disconnect(reason, properties)
        elif reason == "Keep alive timeout":
            self.problem = "the broker has stopped answering"

    def _on_reply(self, client: paho.Client, _: Any, mid: int, reasons: list[ReasonCode], *rest: Any) -> None:
        self._replies.put(reasons)

    def _on_arrival(self, topic: bytes, payload: bytes, mid: int, qos: int, retain: bool, dup: bool) -> None:
        self._last_delivery = time.monotonic()
        if qos:
            if dup and mid in self._unacknowledged:
                return  # the broker grew impatient; the first copy is on its way to the database
            self._unacknowledged.add(mid)
        try:
            name = topic.decode()
        except UnicodeDecodeError:
            name = "(a topic that is not UTF-8)"
        self._deliver(Delivery(name, payload, retain, datetime.now(UTC), self, mid, qos))

    def _on_publish(self, client: paho.Client, _: Any, mid: int, reason: ReasonCode, *rest: Any) -> None:
        if reason.is_failure:
            self._refusals[mid] = BrokerRefusal.answered(reason)

    def _on_end(self, error: Exception | None) -> None:
        if error:
            self.problem, self._excused = f"the MQTT client failed: {error!r}", True
        self.ended.set()


def _answered(receipt: paho.MQTTMessageInfo) -> bool:
    with suppress(RuntimeError, ValueError):  # how paho reports a message that it could not send
        receipt.wait_for_publish(0.1)
        return receipt.is_published()
    time.sleep(0.01)  # the connection is about to end
    return False
