"""Mosquitto, a mock of stricter brokers, and an ordinary client that plays gateway and subscriber."""

import getpass
import json
import os
import select
import shutil
import signal
import socket
import socketserver
import subprocess
import threading
import time
from contextlib import suppress

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties, VariableByteIntegers

from monitor.common.addresses import LOOPBACK, Address, free_port
from tests.harness.waiting import PATIENCE, until

MOSQUITTO = shutil.which("mosquitto") or shutil.which(
    "mosquitto", path=f"/usr/sbin{os.pathsep}/usr/local/sbin"
)


def listens(address):
    with socket.socket() as probe:
        return probe.connect_ex(address) == 0


class Mosquitto:
    """`start` gives it its default limits, and nothing kept across a restart."""

    def __init__(self, folder):
        self.address = Address(LOOPBACK, free_port())
        self.url = f"mqtt://{self.address}"
        self._configuration = folder / "mosquitto.conf"
        self._process = None

    def start(self, anonymous=True, access="topic readwrite #", more=""):
        """`access` is the rules for topics, if any. `more` is further lines of configuration."""
        if access:
            rules = self._configuration.with_suffix(".acl")
            rules.write_text(f"{access}\n")
            more += f"\nacl_file {rules}"
        self._configuration.write_text(
            f"listener {self.address.port} {LOOPBACK}\n"
            f"allow_anonymous {str(anonymous).lower()}\n"
            f"user {getpass.getuser()}\n"  # under root it would change to a user who cannot read the rules
            f"{more}\n"
        )
        self._process = subprocess.Popen([MOSQUITTO, "-c", self._configuration], stderr=subprocess.DEVNULL)
        until(lambda: listens(self.address) or self._process.poll() is not None)
        assert self._process.poll() is None

    def start_as_documented(self):
        """With the settings of docs/how-to/broker.md, which keep sessions across a restart."""
        folder = self._configuration.parent
        self.start(
            access=None,
            more=f"max_queued_messages 1000000\npersistence true\npersistence_location {folder}/\n"
            "autosave_interval 10",
        )

    def change_access(self, access):
        self._configuration.with_suffix(".acl").write_text(f"{access}\n")
        self._process.send_signal(signal.SIGHUP)

    def forget(self):
        self._configuration.with_suffix(".db").unlink(missing_ok=True)

    def stop(self):
        self._process.terminate()
        self._process.wait()

    def kill(self):
        self._process.kill()
        self._process.wait()


class StrictBroker(socketserver.ThreadingTCPServer):
    """Speaks just enough MQTT 5 to announce limits, to note what it is sent, and to refuse some of it."""

    daemon_threads = True

    def __init__(self, **announced):
        super().__init__((LOOPBACK, 0), _StrictSession)
        self.address = Address(*self.server_address)
        self.announced = Properties(PacketTypes.CONNACK)
        for name, value in announced.items():
            setattr(self.announced, name, value)
        # Each gives a reason code, or `None` to hang up.
        self.on_filter = lambda filter: 1
        self.on_message = lambda topic, payload: 0
        self.farewell = None  # a reason code to disconnect with, once the client has subscribed
        self.connected, self.requests, self.unsubscribed, self.tried, self.taken = [], [], [], [], []
        self.granted = set()
        self.most_in_flight = self.n_pings = 0

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *exception):
        self.shutdown()
        self.server_close()


class _StrictSession(socketserver.BaseRequestHandler):
    def handle(self):
        self.request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._confirmations = []
        with suppress(OSError, IndexError):
            while self._answer(*self._packet()):
                pass

    def _packet(self):
        """Confirms only once the client pauses, which shows how many it keeps in flight."""
        if self._confirmations and not select.select([self.request], [], [], 0.01)[0]:
            self.server.most_in_flight = max(self.server.most_in_flight, len(self._confirmations))
            while self._confirmations:
                self._send(PacketTypes.PUBACK, self._confirmations.pop(0))
        kind, length = self.request.recv(1)[0] >> 4, self.request.recv(1)
        while length[-1] & 128:
            length += bytes([self.request.recv(1)[0]])
        size = VariableByteIntegers.decode(length)[0]
        return kind, self.request.recv(size, socket.MSG_WAITALL) if size else b""

    def _send(self, kind, body):
        self.request.sendall(bytes([kind << 4]) + VariableByteIntegers.encode(len(body)) + body)

    def _answer(self, kind, body):
        broker = self.server
        if kind == PacketTypes.CONNECT:
            broker.connected.append(time.monotonic())
            self._send(PacketTypes.CONNACK, bytes([len(broker.connected) > 1, 0]) + broker.announced.pack())
        elif kind == PacketTypes.PINGREQ:
            broker.n_pings += 1
            self._send(PacketTypes.PINGRESP, b"")
        elif kind == PacketTypes.UNSUBSCRIBE:
            filters = _filters(body[3:], 0)
            broker.unsubscribed.append(filters)
            self._send(PacketTypes.UNSUBACK, body[:3] + bytes(len(filters)))
        elif kind == PacketTypes.SUBSCRIBE:
            filters = _filters(body[3:], 1)
            broker.requests.append(filters)
            codes = [broker.on_filter(filter) for filter in filters]
            if None in codes:
                return False
            broker.granted.update(filter for filter, code in zip(filters, codes, strict=True) if code < 128)
            self._send(PacketTypes.SUBACK, body[:3] + bytes(codes))
            if broker.farewell:
                self._send(PacketTypes.DISCONNECT, bytes([broker.farewell]))
                return False
        elif kind == PacketTypes.PUBLISH:
            topic, rest = _text(body)
            payload = rest[3:].decode()
            broker.tried.append(payload)
            if (code := broker.on_message(topic, payload)) is None:
                return False
            if not code:
                broker.taken.append(payload)
            self._confirmations.append(rest[:2] + bytes([code, 0]))
        return kind != PacketTypes.DISCONNECT


def _text(data):
    end = 2 + int.from_bytes(data[:2])
    return data[2:end].decode(), data[end:]


def _filters(data, n_option_bytes):
    filters = []
    while data:
        filter, rest = _text(data)
        filters.append(filter)
        data = rest[n_option_bytes:]
    return filters


class Peer:
    def __init__(self, address):
        self._messages = []
        self._counts, self._n_seen = {}, 0  # the readings in each asset's latest result, of so many messages
        self._client = Client(CallbackAPIVersion.VERSION2)
        self._client.reconnect_delay_set(1, 1)
        subscribed = threading.Event()
        topics = [("relwatch/+/results/+", 1), ("relwatch/+/alerts", 1)]
        self._client.on_connect = lambda client, *_: client.subscribe(topics)
        self._client.on_subscribe = lambda *_: subscribed.set()
        self._client.on_message = lambda client, userdata, message: self._messages.append(message)
        self._client.connect(*address)
        self._client.loop_start()
        assert subscribed.wait(PATIENCE)

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()

    def publish(self, *payloads, topic="relwatch/mast/readings", retain=False):
        """Returns once the broker has them all."""
        encoded = [payload if isinstance(payload, bytes) else json.dumps(payload) for payload in payloads]
        for receipt in [self._client.publish(topic, payload, qos=1, retain=retain) for payload in encoded]:
            receipt.wait_for_publish(PATIENCE)
            assert receipt.is_published()

    def send(self, topic, payload):
        """Without waiting for the broker."""
        self._client.publish(topic, payload, qos=1)

    def await_counts(self, counts):
        """Until each asset's latest result rests on just so many readings, or until results stop coming."""
        while any(self._counts.get(asset) != count for asset, count in counts.items()):
            for message in until(lambda: self._messages[self._n_seen :]):
                self._n_seen += 1
                if "/results/" in message.topic:
                    self._counts[message.topic.split("/")[1]] = json.loads(message.payload)["n_readings"]

    def results(self, asset="mast", retained=None):
        return [
            json.loads(message.payload)
            for message in list(self._messages)
            if message.topic.startswith(f"relwatch/{asset}/results/") and retained in (None, message.retain)
        ]

    def arrivals(self):
        """Of every asset's results: when each came, by `time.monotonic`, and the result."""
        return [(m.timestamp, json.loads(m.payload)) for m in list(self._messages) if "/results/" in m.topic]

    def alerts(self, asset="mast"):
        return [json.loads(m.payload) for m in list(self._messages) if m.topic == f"relwatch/{asset}/alerts"]

    def result_after(self, n_readings, asset="mast"):
        found = until(
            lambda: [result for result in self.results(asset) if result["n_readings"] >= n_readings],
            lambda: f"readings counted: {[result['n_readings'] for result in self.results(asset)]}",
        )
        assert found[0]["n_readings"] == n_readings
        return found[0]
