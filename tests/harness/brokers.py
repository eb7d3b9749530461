"""Mosquitto, and an ordinary client that plays gateway and subscriber."""

import getpass
import json
import os
import shutil
import socket
import subprocess
import threading

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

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

    def forget(self):
        self._configuration.with_suffix(".db").unlink(missing_ok=True)

    def stop(self):
        self._process.terminate()
        self._process.wait()

    def kill(self):
        self._process.kill()
        self._process.wait()


class Peer:
    def __init__(self, address):
        self._messages = []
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
