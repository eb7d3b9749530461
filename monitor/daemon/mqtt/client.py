"""Paho's client, made to say when it has ended, and to read and acknowledge many messages at a time.

Paho makes six system calls for each message. Every one hands the interpreter to the thread that is storing
readings, and then waits to get it back. It also takes longer to unpack a message than relwatch takes to check
and store it. Private parts of paho are used to avoid both, and to keep to a broker's limits, so
pyproject.toml caps its version.
"""

import struct
import threading
from collections.abc import Callable, Iterable
from typing import Any

from paho.mqtt import client as paho
from paho.mqtt.enums import MQTTErrorCode

_CHUNK = 2**16  # bytes
_DUP, _QOS_1, _RETAIN = 0b1000, 0b0010, 0b0001  # the flags of a PUBLISH packet


class Client(paho.Client):
    """For one connection only: what it has read ahead belongs to that one."""

    on_end: Callable[[Exception | None], None]
    on_arrival: Callable[[bytes, bytes, int, int, bool, bool], None]  # topic, payload, mid, QoS, retain, dup

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._chunk = b""  # as last read from the socket
        self._used = 0  # bytes of it
        self._pong = threading.Event()

    def loop_forever(self, *args: Any, **kwargs: Any) -> MQTTErrorCode:
        """Paho still claims to be connected after an exception here."""
        try:
            code = super().loop_forever(*args, **kwargs)
        except Exception as error:
            self.on_end(error)
            return MQTTErrorCode.MQTT_ERR_UNKNOWN
        self.on_end(None)
        return code

    def loop_read(self, max_packets: int = 1) -> MQTTErrorCode:
        """Uses up what was read ahead, since the socket will not signal it again."""
        code = super().loop_read(max_packets)
        while self._used < len(self._chunk) and code == MQTTErrorCode.MQTT_ERR_SUCCESS:
            if not self._take_plain_message():
                code = super().loop_read(max_packets)
        return code

    def ack_together(self, mids: Iterable[int]) -> None:
        """Acknowledge messages of QoS 1 in one write."""
        if packets := b"".join(struct.pack("!BBH", paho.PUBACK, 2, mid) for mid in mids):
            self._packet_queue(paho.PUBACK, packets, 0, 1)

    def keep_to(self, in_flight: int, keepalive: int) -> None:
        """Paho's own setters refuse once it is connected, and only then are the limits known."""
        self._max_inflight_messages = in_flight
        self._keepalive = keepalive

    def ping(self) -> threading.Event:
        """The event is set when the broker answers, by when it has read all that was sent before."""
        pong = self._pong = threading.Event()
        self._packet_queue(paho.PINGREQ, struct.pack("!BB", paho.PINGREQ, 0), 0, 0)
        return pong

    def _handle_pingresp(self) -> MQTTErrorCode:
        self._pong.set()
        return super()._handle_pingresp()

    def _take_plain_message(self) -> bool:
        """Takes the next packet if it is a whole, short message at QoS 0 or 1, and has no properties.

        Any other is left to paho, as is the first of each chunk, by which paho knows that the broker lives.
        """
        chunk, start = self._chunk, self._used
        if self._in_packet["command"] or self._sock is None or len(chunk) < start + 5:
            return False
        head, size, body = chunk[start], chunk[start + 1], start + 2
        if head & ~(_DUP | _QOS_1 | _RETAIN) != paho.PUBLISH:
            return False
        if size > 127:
            if chunk[body] > 127:
                return False
            size, body = size - 128 + 128 * chunk[body], body + 1
        qos, version5 = 1 if head & _QOS_1 else 0, self._protocol == paho.MQTTv5
        topic = body + 2
        after_topic = topic + 256 * chunk[body] + chunk[body + 1]
        payload, end = after_topic + 2 * qos + version5, body + size
        if not topic < after_topic <= payload <= end <= len(chunk) or (version5 and chunk[payload - 1]):
            return False
        mid = 256 * chunk[after_topic] + chunk[after_topic + 1] if qos else 0
        self._used = end
        self.on_arrival(
            chunk[topic:after_topic], chunk[payload:end], mid, qos, head & _RETAIN > 0, head & _DUP > 0
        )
        return True

    def _handle_on_message(self, message: paho.MQTTMessage) -> None:
        self.on_arrival(
            message._topic, bytes(message.payload), message.mid, message.qos, message.retain, message.dup
        )

    def _sock_recv(self, bufsize: int) -> bytes:
        if self._used == len(self._chunk):
            self._chunk, self._used = super()._sock_recv(max(bufsize, _CHUNK)), 0
        data = self._chunk[self._used : self._used + bufsize]
        self._used += len(data)
        return data
