"""Messages a second that the daemon stores on disk, against a paho subscriber that does nothing with them.

Each is held still while a burst goes to Mosquitto, and timed from its release to its last message, so the
sender sets no limit. The daemon updates the asset meanwhile. Processor time is that of the receiving process.
Each row has the medians of several bursts.
"""

import json
import multiprocessing
import socket
import sqlite3
import statistics
import threading
import time
from contextlib import closing
from functools import partial
from itertools import count

import psutil
from paho.mqtt.client import Client, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from benchmarks.daemons import documented_broker, running_daemon
from benchmarks.table import header, load, row
from tests.harness.brokers import Peer
from tests.harness.mast import tilt, write_mast
from tests.harness.waiting import PATIENCE, until

BURST = 20_000
TOPIC, IDLE_TOPIC = b"relwatch/mast/readings", b"relwatch/idle/readings"
VERSIONS = {"5": MQTTv5, "3.1.1": MQTTv311}
READINGS = {
    "time": tilt,
    "id": lambda number, value: {"sensor": "tilt", "value": value, "id": number},
    "neither": lambda number, value: {"sensor": "tilt", "value": value},
}


def run(bench):
    header(
        "MQTT", "readings with", "idle subscriber", "daemon", "ratio", "range", "by processor time", "load"
    )
    for version in VERSIONS:
        for kind in READINGS:
            _compare(bench, version, kind)
    _account(bench.folder / "account")


def _compare(bench, version, kind):
    folder = bench.folder / f"{version}-{kind}"
    db, mast = folder / "relwatch.db", write_mast(folder / "mast")
    with (
        documented_broker(folder) as broker,
        closing(Peer(broker.address)) as peer,
        running_daemon(db, broker, "--mqtt-version", version, mast) as daemon,
    ):

        def to_daemon(first):
            _send_burst(broker.address, TOPIC, first, kind)
            return lambda: _stored(db) == first + BURST

        peer.result_after(0)
        trials = []
        for turn in bench.seeds(5):
            idle, idle_cpu = _time_idle_subscriber(broker.address, version, kind)
            seconds, cpu = _time_release(daemon.process.pid, partial(to_daemon, turn * BURST))
            peer.result_after(_stored(db))
            trials.append((BURST / idle, BURST / seconds, idle / seconds, idle_cpu / cpu))
    idle, stored, ratio, by_cpu = map(statistics.median, zip(*trials, strict=True))
    ratios = [trial[2] for trial in trials]
    spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
    row(version, kind, f"{idle:,.0f}", f"{stored:,.0f}", f"{ratio:.2f}", spread, f"{by_cpu:.2f}", load())


def _account(folder):
    db, mast = folder / "relwatch.db", write_mast(folder / "mast")
    header("a burst while the daemon is", "sent", "stored", "counted in the result")
    with documented_broker(folder) as broker, closing(Peer(broker.address)) as peer:

        def account(state, before):
            peer.result_after(before + BURST)
            row(state, BURST, _stored(db) - before, peer.results()[-1]["n_readings"] - before)

        with running_daemon(db, broker, mast):
            peer.result_after(0)
            _send_burst(broker.address, TOPIC, 0, "time")
            account("running", 0)
        _send_burst(broker.address, TOPIC, BURST, "time")
        with running_daemon(db, broker, mast):
            account("away", BURST)


def _stored(db):
    with closing(sqlite3.connect(db)) as connection:
        return connection.execute("SELECT coalesce(max(id), 0) FROM readings").fetchone()[0]


def _time_release(pid, send):
    """Seconds of the clock and of the processor. `send` returns the test of whether all has been taken."""
    process = psutil.Process(pid)
    process.suspend()
    is_done = send()
    start, used = time.perf_counter(), sum(process.cpu_times()[:2])
    process.resume()
    until(is_done)
    return time.perf_counter() - start, sum(process.cpu_times()[:2]) - used


def _time_idle_subscriber(address, version, kind):
    context = multiprocessing.get_context("spawn")
    subscribed, done = context.Event(), context.RawValue("b")
    process = context.Process(target=_subscribe_idly, args=(address, version, subscribed, done))

    def send():
        _send_burst(address, IDLE_TOPIC, 0, kind)
        return lambda: done.value

    process.start()
    try:
        assert subscribed.wait(PATIENCE)
        return _time_release(process.pid, send)
    finally:
        process.kill()
        process.join()


def _subscribe_idly(address, version, subscribed, done):
    """With the daemon's protocol version, QoS and window."""
    counter = count(1)

    def on_message(*_):
        if next(counter) == BURST:
            done.value = True

    client = Client(CallbackAPIVersion.VERSION2, protocol=VERSIONS[version])
    client.on_connect = lambda *_: client.subscribe(IDLE_TOPIC.decode(), 1)
    client.on_subscribe = lambda *_: subscribed.set()
    client.on_message = on_message
    properties = Properties(PacketTypes.CONNECT)
    properties.ReceiveMaximum = 65535
    client.connect(*address, properties=properties if version == "5" else None)
    client.loop_forever()


def _send_burst(address, topic, first, kind):
    """As ready-made MQTT 3.1.1 packets, far faster than paho could. Returns once all are confirmed."""
    packets = [b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x3c\x00\x00"]  # CONNECT
    for index in range(BURST):
        payload = json.dumps(READINGS[kind](first + index, index % 7 / 10)).encode()
        body = len(topic).to_bytes(2) + topic + (index + 1).to_bytes(2) + payload
        assert len(body) < 128  # so that its length takes one byte
        packets.append(bytes([0x32, len(body)]) + body)  # PUBLISH at QoS 1
    with socket.create_connection(address, PATIENCE) as wire, wire.makefile("rb") as answers:
        threading.Thread(target=wire.sendall, args=(b"".join(packets),)).start()
        assert len(answers.read(4 * len(packets))) == 4 * len(packets)
