import queue
import threading
from contextlib import contextmanager

import pytest

from monitor.common.addresses import Address, parse_broker, parse_http
from monitor.common.topics import readings_filter
from monitor.daemon.mqtt.access import Access
from monitor.daemon.mqtt.connection import acknowledge
from monitor.daemon.mqtt.embedded import EmbeddedBroker
from monitor.daemon.mqtt.link import Link
from monitor.daemon.mqtt.subscriptions import Subscriptions
from monitor.errors import RelwatchError
from tests.harness.waiting import PATIENCE, until


@contextmanager
def linked(address, deliver):
    link = Link(
        address, Access(), "tester", Subscriptions([readings_filter("mast")]), deliver, expect_session=False
    )
    stopping = threading.Event()
    thread = threading.Thread(target=link.run, args=(stopping,))
    thread.start()
    try:
        until(lambda: link.connection, lambda: link.problem)
        yield link
    finally:
        stopping.set()
        thread.join()


def test_a_broker_without_version_5_is_spoken_to_in_3_1_1(tmp_path, connect):
    deliveries = queue.SimpleQueue()
    folder = tmp_path / 'an "odd" $name {'
    with EmbeddedBroker(folder, 0) as broker, linked(broker.address, deliveries.put):
        connect(broker.address).publish(b"hello")
        assert deliveries.get(timeout=PATIENCE).payload == b"hello"
        with pytest.raises(RelwatchError, match="cannot listen on port"):
            EmbeddedBroker(tmp_path, broker.address.port)


def test_a_broker_that_cannot_start_says_why(tmp_path):
    (tmp_path / "jetstream").write_text("a file where its folder should be")
    with pytest.raises(RelwatchError, match=r"did not start: .*directory"), EmbeddedBroker(tmp_path, 0):
        pass


def test_an_acknowledgement_from_an_earlier_connection_discards_nothing(mosquitto, connect):
    deliveries = queue.SimpleQueue()
    with linked(mosquitto.address, deliveries.put) as link:
        connect(mosquitto.address).publish(b"old")
        old, first = deliveries.get(timeout=PATIENCE), link.connection
        mosquitto.kill()
        mosquitto.start()  # and numbers its messages from 1 again
        until(lambda: link.connection not in (None, first))
        connect(mosquitto.address).publish(b"new")
        assert deliveries.get(timeout=PATIENCE).payload == b"new"
        acknowledge([old])
    with linked(mosquitto.address, deliveries.put):
        assert deliveries.get(timeout=PATIENCE).payload == b"new"


def test_a_crash_of_the_network_thread_loses_no_message(mosquitto, connect):
    attempts = []

    def deliver(delivery):
        attempts.append(delivery.payload)
        if len(attempts) == 1:
            raise MemoryError

    with linked(mosquitto.address, deliver):
        connect(mosquitto.address).publish(b"hello")
        until(lambda: attempts == [b"hello", b"hello"])


def test_addresses():
    assert (
        parse_broker("mqtt://localhost")
        == parse_broker("localhost:1883")
        == (Address("localhost", 1883), False)
    )
    assert parse_broker("mqtts://localhost") == (Address("localhost", 8883), True)
    assert str(parse_broker("mqtt://[::1]:9")[0]) == "[::1]:9"
    assert parse_http("8080") == parse_http(":8080") == parse_http("127.0.0.1:8080")
