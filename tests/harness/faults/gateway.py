"""A well-behaved gateway and subscriber: it keeps its session, and sends again what was not confirmed."""

import json
import threading
from datetime import UTC, datetime

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.harness.waiting import PATIENCE, until

PAUSE = 0.04  # seconds between readings
SPELL = 8  # readings, after which the gust rises or drops, and the alert with it


def value_of(number):
    return (number % 7) / 10


class Gateway:
    def __init__(self, address):
        self.n_sent = 0
        self.alerts = []
        self._n_confirmed = 0
        self._numbers = {}  # by time
        self._stopping = threading.Event()
        self._stream = threading.Thread(target=self._send_steadily, daemon=True)
        subscribed = threading.Event()
        self._client = Client(CallbackAPIVersion.VERSION2, "gateway", clean_session=False)
        self._client.reconnect_delay_set(0.1, 0.1)
        self._client.on_connect = lambda client, *_: client.subscribe("relwatch/mast/alerts", 1)
        self._client.on_subscribe = lambda *_: subscribed.set()
        self._client.on_message = lambda client, _, message: self.alerts.append(json.loads(message.payload))
        self._client.on_publish = self._on_confirmation
        self._client.connect(*address)
        self._client.loop_start()
        assert subscribed.wait(PATIENCE)
        self._stream.start()

    def finish(self):
        """Ends the stream in a calm, and returns once the broker has confirmed all of it."""
        self._stopping.set()
        self._stream.join()
        self._send(self.n_sent, gust=0)
        self.n_sent += 1
        until(lambda: self._n_confirmed >= self.n_sent, lambda: f"{self._n_confirmed} of {self.n_sent}")

    def number_at(self, time):
        """Of the reading whose time a result gives."""
        return self._numbers[datetime.fromisoformat(time)]

    def close(self):
        self._stopping.set()
        self._client.disconnect()
        self._client.loop_stop()

    def _send_steadily(self):
        while not self._stopping.wait(PAUSE):
            # No two gusts are the same, so that every update must call the model.
            self._send(self.n_sent, gust=3 * (self.n_sent // SPELL % 2) + self.n_sent * 1e-7)
            self.n_sent += 1

    def _send(self, number, gust):
        reading = {"sensor": "tilt", "id": str(number), "value": value_of(number), "gust": gust}
        now = datetime.now(UTC)
        self._numbers[now] = number
        payload = json.dumps(reading | {"time": now.isoformat()})
        self._client.publish("relwatch/mast/readings", payload, qos=1)

    def _on_confirmation(self, *_):
        self._n_confirmed += 1
