"""One network connection to a broker, from its first packet to its last.

A broker reuses message ids, so an acknowledgement sent on a later connection than its message came on could
discard another message. Each connection therefore has a paho client of its own, which never reconnects.
"""

import logging
import socket
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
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
from monitor.daemon.mqtt.subscriptions import Subscriptions
from monitor.ingestion.messages.routing import Incoming

log = logging.getLogger(__name__)

_KEEPALIVE = 30  # seconds
_LONGEST_WAIT = 30.0  # seconds for the broker to answer


@dataclass(frozen=True, slots=True)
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
        subscriptions: Subscriptions,
        deliver: Callable[[Delivery], None],
    ) -> None:
        self.session_present = False
        self.accepted = False
        self.ready = threading.Event()  # subscribed
        self.ended = threading.Event()
        self.problem = explain_silence(access)
        self._access = access
        self.subscriptions = subscriptions
        self._unanswered: deque[Sequence[str]] = deque()  # the filters of each request to subscribe
        self._deliver = deliver
        self._unacknowledged: set[int] = set()
        self._refusals: dict[int, str] = {}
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
        self._client.on_subscribe = self._on_subscribe
        self._client.on_message = self._on_message
        self._client.on_publish = self._on_publish
        self._client.on_end = self._on_end

    def open(self, address: Address) -> None:
        """Raises OSError if nothing answers. `ready` or `ended` is set later."""
        if self._version5:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.SessionExpiryInterval = 0xFFFFFFFF  # never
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

    def subscribe(self, subscriptions: Subscriptions, retire: bool = True) -> None:
        self.subscriptions = subscriptions
        self._unanswered.append(subscriptions.current)
        self._client.subscribe([(topic, 1) for topic in subscriptions.current])
        if subscriptions.retired and retire:  # second, so that nothing falls between old and new
            self._client.unsubscribe(list(subscriptions.retired))

    def publish(
        self, messages: Sequence[tuple[str, str, bool]], give_up: threading.Event
    ) -> list[str | None]:
        """Send topics, payloads and retain flags in order.

        Returns the broker's answers, as far as they came: `None` for a message that it took, else its reason.
        """
        receipts = [self._client.publish(topic, payload, 1, retain) for topic, payload, retain in messages]
        deadline = time.monotonic() + _LONGEST_WAIT
        answers: list[str | None] = []
        for receipt in receipts:
            while not _answered(receipt):
                if late := time.monotonic() > deadline:
                    self._fail("the broker does not confirm what is published")
                if late or receipt.rc or self.ended.is_set() or give_up.is_set():
                    return answers
            answers.append(self._refusals.pop(receipt.mid, None))
        return answers

    def acknowledge(self, deliveries: Sequence[Delivery]) -> None:
        self._unacknowledged.difference_update([delivery.mid for delivery in deliveries])
        if self.ended.is_set():
            return
        self._client.ack_together(delivery.mid for delivery in deliveries if delivery.qos == 1)
        for delivery in deliveries:
            if delivery.qos == 2:  # from a session that another client subscribed
                self._client.ack(delivery.mid, 2)

    def _fail(self, problem: str) -> None:
        self.problem = problem
        self._client.disconnect()

    def _on_connect(
        self, client: paho.Client, _: Any, flags: paho.ConnectFlags, reason: ReasonCode, *rest: Any
    ) -> None:
        if reason.is_failure:
            self.problem = explain_refusal(str(reason), self._access)
            return
        self.accepted = True
        self.problem = "the connection was closed"
        self.session_present = flags.session_present
        self.subscribe(self.subscriptions, retire=flags.session_present)

    def _on_subscribe(
        self, client: paho.Client, _: Any, mid: int, reasons: list[ReasonCode], *rest: Any
    ) -> None:
        filters = self._unanswered.popleft()
        refused = [topic for topic, reason in zip(filters, reasons, strict=True) if reason.is_failure]
        if refused:
            self._fail(f"the broker refused the subscription to {', '.join(refused)}")
            return
        if any(reason.value == 0 for reason in reasons):
            log.warning("the broker grants only QoS 0, so readings are lost whenever the daemon is away")
        self.ready.set()

    def _on_message(self, client: paho.Client, _: Any, message: paho.MQTTMessage) -> None:
        mid, qos = message.mid, message.qos
        if qos:
            if message.dup and mid in self._unacknowledged:
                return  # the broker grew impatient; the first copy is on its way to the database
            self._unacknowledged.add(mid)
        try:
            topic = message.topic
        except UnicodeDecodeError:
            topic = "(a topic that is not UTF-8)"
        self._deliver(
            Delivery(topic, bytes(message.payload), bool(message.retain), datetime.now(UTC), self, mid, qos)
        )

    def _on_publish(self, client: paho.Client, _: Any, mid: int, reason: ReasonCode, *rest: Any) -> None:
        if reason.is_failure:
            self._refusals[mid] = str(reason)

    def _on_end(self, error: Exception | None) -> None:
        if error:
            self.problem = f"the MQTT client failed: {error!r}"
        self.ended.set()


def _answered(receipt: paho.MQTTMessageInfo) -> bool:
    with suppress(RuntimeError, ValueError):  # how paho reports a message that it could not send
        receipt.wait_for_publish(0.1)
        return receipt.is_published()
    return False
