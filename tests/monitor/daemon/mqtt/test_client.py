"""Whatever a broker sends, the client's own unpacking gives what paho's does."""

import queue

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.properties import VariableByteIntegers

from monitor.daemon.mqtt.client import Client
from monitor.daemon.mqtt.connection import acknowledge
from tests.harness.waiting import PATIENCE
from tests.monitor.daemon.mqtt.test_link import linked

VERSIONS = pytest.mark.parametrize("version", [paho.MQTTv5, paho.MQTTv311])


class Wire:
    """A socket on which the `chunks` arrive one by one."""

    def __init__(self, chunks):
        self.chunks, self.sent = [chunk for chunk in chunks if chunk], b""

    def recv(self, most):
        if not self.chunks:
            raise BlockingIOError
        data, rest = self.chunks[0][:most], self.chunks[0][most:]
        self.chunks[:1] = [rest] if rest else []
        return data

    def send(self, data):
        self.sent += data
        return len(data)

    def close(self):
        pass


def taken(kind, version, chunks):
    """The messages, how the reading ended, and what was answered."""
    client, messages = kind(CallbackAPIVersion.VERSION2, protocol=version, manual_ack=True), []
    client.on_arrival = lambda *fields: messages.append(fields)
    client.on_message = lambda _, __, m: messages.append((m._topic, m.payload, m.mid, m.qos, m.retain, m.dup))
    wire = client._sock = Wire(chunks)
    end = 0
    try:
        while wire.chunks and not end and client._sock:
            end = client.loop_read()
    except Exception as error:
        end = repr(error)
    return messages, end if client._sock else "closed", wire.sent


def packet(head, body):
    return bytes([head]) + VariableByteIntegers.encode(len(body)) + body


def message(version, flags=2, topic=b"t", mid=1, properties=b"\0", payload=b"x"):
    body = len(topic).to_bytes(2) + topic + (mid.to_bytes(2) if flags & 6 else b"")
    return packet(paho.PUBLISH | flags, body + (properties if version == paho.MQTTv5 else b"") + payload)


def packets(version):
    sound = st.builds(
        message,
        st.just(version),
        st.sampled_from([0, 1, 2, 3, 4, 10, 11]),
        st.sampled_from([b"a/b", b"\xff", b"t" * 300]),
        st.integers(0, 65535),
        st.sampled_from([b"\0", b"\0", b"\x02\x01\x01"]),
        st.sampled_from([0, 1, 119, 120, 200, 16370, 16400]).map(lambda size: b"p" * size),
    )
    odd = st.one_of(
        st.builds(message, st.just(version), st.integers(0, 15), st.sampled_from([b"", b"t"])),
        st.builds(message, st.just(version), properties=st.binary(max_size=3), payload=st.just(b"")),
        st.builds(packet, st.integers(0x30, 0x33), st.lists(st.integers(0, 3), max_size=7).map(bytes)),
        st.sampled_from([packet(paho.PINGRESP, b""), packet(paho.DISCONNECT, b"\x8b\0")]),
        st.binary(max_size=6),
    )
    return st.lists(st.one_of(sound, sound, odd), min_size=2, max_size=6)


@VERSIONS
@pytest.mark.slow
@settings(max_examples=500, deadline=None, derandomize=True)
@given(data=st.data())
def test_any_packets_cut_anywhere_are_taken_as_paho_takes_them(version, data):
    stream = message(version) + b"".join(data.draw(packets(version)))
    cuts = sorted(data.draw(st.lists(st.integers(0, len(stream)), max_size=3)))
    chunks = [stream[start:end] for start, end in zip([0, *cuts], [*cuts, None], strict=True)]
    assert taken(Client, version, chunks) == taken(paho.Client, version, chunks)


@VERSIONS
def test_paho_unpacks_only_the_first_of_plain_messages(version, monkeypatch):
    chunks = [b"".join(message(version, mid=size + 1, payload=b"p" * size) for size in range(300))]
    expected, unpacked = taken(paho.Client, version, chunks), []
    unpack = paho.Client._handle_publish
    monkeypatch.setattr(Client, "_handle_publish", lambda self: unpacked.append(1) or unpack(self))
    assert taken(Client, version, chunks) == expected
    assert (len(expected[0]), len(unpacked)) == (300, 1)


def test_a_brokers_backlog_arrives_whole_and_is_acknowledged(mosquitto, connect):
    payloads = [bytes([size % 256]) * size for size in (*range(100, 140), 20_000, 70_000, 1, 2)]
    deliveries, peer = queue.SimpleQueue(), connect(mosquitto.address)
    with linked(mosquitto.address):
        pass
    peer.publish(*payloads)
    with linked(mosquitto.address, deliveries.put):
        backlog = [deliveries.get(timeout=PATIENCE) for _ in payloads]
        acknowledge(backlog)
    assert [each.payload for each in backlog] == payloads
    with linked(mosquitto.address, deliveries.put):
        peer.publish(b"next")
        assert deliveries.get(timeout=PATIENCE).payload == b"next"
