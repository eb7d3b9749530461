"""A relay between the daemon and its broker, which notes what the daemon acknowledges and publishes."""

import json
import socket
import threading
from contextlib import suppress

from monitor.common.addresses import LOOPBACK, Address

_PUBLISH, _PUBACK = 3, 4


class Tap:
    """For MQTT 5 at QoS 1, without properties in the messages."""

    def __init__(self, broker):
        self.acknowledged = set()  # the readings' ids
        self.alerts = []  # those that the broker confirmed
        self._broker = broker
        self._listener = socket.create_server((LOOPBACK, 0))
        self.address = Address(*self._listener.getsockname())
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._join, args=self._listener.accept()[:1], daemon=True).start()

    def _join(self, daemon):
        with suppress(OSError), daemon, socket.create_connection(self._broker) as broker:
            inward, outward = {}, {}
            back = threading.Thread(target=self._relay, args=(broker, daemon, inward, outward), daemon=True)
            back.start()
            self._relay(daemon, broker, outward, inward)
            back.join()

    def _relay(self, source, target, sent, received):
        """`sent` and `received` hold the topics and payloads that await an answer, by message id."""
        with suppress(OSError, IndexError), source.makefile("rb") as stream:
            while True:
                head, body = _read_packet(stream)
                if head[0] >> 4 == _PUBLISH:
                    end = 2 + int.from_bytes(body[:2])
                    sent[body[end : end + 2]] = body[2:end], body[end + 3 :]
                elif head[0] >> 4 == _PUBACK:
                    self._note(*received[body[:2]])
                target.sendall(head + body)
        with suppress(OSError):
            target.shutdown(socket.SHUT_RDWR)

    def _note(self, topic, payload):
        if topic.endswith(b"/readings"):
            self.acknowledged.add(int(json.loads(payload)["id"]))
        elif topic.endswith(b"/alerts"):
            self.alerts.append(json.loads(payload))


def _read_packet(stream):
    """Its fixed header and the rest. Raises `IndexError` at the end of the stream."""
    head = bytes([stream.read(1)[0], stream.read(1)[0]])
    while head[-1] & 0x80:
        head += bytes([stream.read(1)[0]])
    length = sum((byte & 0x7F) << 7 * place for place, byte in enumerate(head[1:]))
    if len(body := stream.read(length)) < length:
        raise IndexError("the packet was cut short")
    return head, body
