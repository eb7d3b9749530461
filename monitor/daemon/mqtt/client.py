"""Paho's client, made to say when it has ended, and to read and acknowledge many messages at a time.

Paho makes six system calls for each message. Every one hands the interpreter to the thread that is storing
readings, and then waits to get it back. Private parts of paho are used to avoid that, and to keep to
a broker's limits, so pyproject.toml caps its version.
"""

import io
import struct
import threading
from collections.abc import Callable, Iterable
from typing import Any

from paho.mqtt import client as paho
from paho.mqtt.enums import MQTTErrorCode

_CHUNK = 2**16  # bytes


class Client(paho.Client):
    """For one connection only: what it has read ahead belongs to that one."""

    on_end: Callable[[Exception | None], None]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._ahead = io.BytesIO()
        self._n_ahead = 0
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
        while self._n_ahead and code == MQTTErrorCode.MQTT_ERR_SUCCESS:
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

    def _sock_recv(self, bufsize: int) -> bytes:
        if not self._n_ahead:
            chunk = super()._sock_recv(max(bufsize, _CHUNK))
            self._ahead, self._n_ahead = io.BytesIO(chunk), len(chunk)
        data = self._ahead.read(bufsize)
        self._n_ahead -= len(data)
        return data
