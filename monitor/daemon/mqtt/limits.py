"""What an MQTT 5 broker announces that it allows. It disconnects a client that goes beyond that."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from paho.mqtt.properties import Properties

from monitor.common.topic_filters import has_wildcard

FOR_EVER = 0xFFFFFFFF  # as the expiry of a session
_MOST_FILTERS = 8  # in one request; AWS IoT takes no more, and does not announce it
_REQUEST_HEAD = 8  # bytes, at most


@dataclass(frozen=True)
class BrokerLimits:
    retain: bool = True
    qos: int = 1  # to publish at
    in_flight: int = 20  # unconfirmed publications
    packet: int = 2**28  # bytes
    wildcards: bool = True
    session: int = FOR_EVER  # seconds that it is kept without a connection

    @classmethod
    def announced(cls, connack: Properties) -> "BrokerLimits":
        return cls(
            retain=bool(getattr(connack, "RetainAvailable", cls.retain)),
            qos=min(getattr(connack, "MaximumQoS", cls.qos), cls.qos),
            in_flight=min(getattr(connack, "ReceiveMaximum", cls.in_flight), cls.in_flight),
            packet=getattr(connack, "MaximumPacketSize", cls.packet),
            wildcards=bool(getattr(connack, "WildcardSubscriptionAvailable", cls.wildcards)),
            session=getattr(connack, "SessionExpiryInterval", cls.session),
        )

    def drawbacks(self) -> Iterator[str]:
        if not self.retain:
            yield "retains nothing, so a new subscriber gets no result until the next"
        if not self.qos:
            yield "takes only QoS 0, so it cannot say whether it refuses a result or an alert"
        if self.session < FOR_EVER:
            yield f"keeps readings for only {self.session} s while the daemon is away"

    def against_message(self, topic: str, payload: str) -> str | None:
        """Why it cannot be published, if it cannot."""
        body = 2 + len(topic.encode()) + 2 * self.qos + 1 + len(payload.encode())
        return self._against_size(1 + (body.bit_length() + 6) // 7 + body)

    def against_filter(self, filter: str) -> str | None:
        if has_wildcard(filter) and not self.wildcards:
            return "it allows no wildcards"
        return self._against_size(_request_size([filter]))

    def portions(self, filters: Iterable[str]) -> Iterator[list[str]]:
        """Each fits into one request to subscribe or unsubscribe."""
        portion: list[str] = []
        for filter in filters:
            if portion and (len(portion) == _MOST_FILTERS or _request_size([*portion, filter]) > self.packet):
                yield portion
                portion = []
            portion.append(filter)
        if portion:
            yield portion

    def _against_size(self, size: int) -> str | None:
        if size > self.packet:
            return f"it takes packets of at most {self.packet} bytes, and this needs {size}"
        return None


def _request_size(filters: Iterable[str]) -> int:
    return _REQUEST_HEAD + sum(3 + len(filter.encode()) for filter in filters)
