import logging
import queue
import threading
from contextlib import contextmanager

import pytest

from monitor.common.addresses import Address, parse_broker, parse_http
from monitor.common.topics import readings_filter
from monitor.daemon.mqtt import subscriber
from monitor.daemon.mqtt.access import Access
from monitor.daemon.mqtt.connection import acknowledge
from monitor.daemon.mqtt.embedded import EmbeddedBroker
from monitor.daemon.mqtt.link import Link
from monitor.daemon.mqtt.subscriptions import Subscriptions
from monitor.errors import RelwatchError
from tests.harness.brokers import StrictBroker
from tests.harness.waiting import PATIENCE, until

MAST = readings_filter("mast")


@contextmanager
def linked(address, deliver=print, filters=(MAST,), retired=(), wait=True):
    link = Link(address, Access(), "tester", Subscriptions(filters, retired), deliver, expect_session=False)
    stopping = threading.Event()
    thread = threading.Thread(target=link.run, args=(stopping,))
    thread.start()
    try:
        until(lambda: link.outcome or not wait, lambda: link.problem)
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


def test_filters_go_in_portions_and_a_refused_one_costs_no_other(caplog):
    filters = [f"gw/{number:02}" for number in range(20)]
    with StrictBroker() as broker:
        broker.on_filter = lambda filter: {"gw/03": 0x87, "gw/11": 0}.get(filter, 1)
        with linked(broker.address, filters=filters) as link:
            assert link.outcome[1] == {"gw/03": "Not authorized"}
            assert link.problem is None
            assert "only QoS 0 for gw/11," in caplog.text
            link.subscriptions = Subscriptions(["other", "gw/03"], filters[4:])
            until(lambda: len(broker.unsubscribed) == 2)
    assert [len(request) for request in broker.requests + broker.unsubscribed] == [8, 8, 4, 2, 8, 8]
    assert len(broker.connected) == 1


def test_only_new_filters_are_asked_for_until_the_connection_ends():
    with StrictBroker() as broker, linked(broker.address, filters=["a", "b"]) as link:
        for filters in (["a", "c"], ["a", "b", "c"]):
            link.subscriptions = Subscriptions(filters)
            until(lambda: link.outcome[0] == link.subscriptions)
        link.connection.close()
        until(lambda: len(broker.requests) == 4)
    assert broker.requests == [["a", "b"], ["c"], ["b"], ["a", "b", "c"]]


def test_requests_keep_to_the_packet_size(mosquitto):
    mosquitto.kill()
    mosquitto.start(more="max_packet_size 100")
    with linked(mosquitto.address, filters=["a" * 60, "b" * 60, "c" * 100]) as link:
        assert list(link.outcome[1]) == ["c" * 100]


def test_a_filter_stays_while_its_successor_is_refused(monkeypatch):
    monkeypatch.setattr(subscriber, "_RETRY", 0)
    with StrictBroker() as broker, linked(broker.address, filters=["gw/a", "old"]) as link:
        broker.on_filter = lambda filter: 0x87
        link.subscriptions = Subscriptions(["gw/+"], ["gw/a", "old"])
        assert until(lambda: broker.unsubscribed) == [["old"]]
        broker.on_filter = lambda filter: 1
        until(lambda: ["gw/a", "old"] in broker.unsubscribed)


@pytest.mark.slow
def test_a_filter_that_makes_the_broker_hang_up_is_found():
    with StrictBroker() as broker:
        broker.on_filter = lambda filter: None if filter == "b" else 1
        with linked(broker.address, filters=["a", "b", "c"]) as link:
            assert list(link.outcome[1]) == ["b"]
    assert broker.granted == {"a", "c"}


@pytest.mark.slow
def test_connections_that_die_at_once_are_explained_and_spaced_out(caplog):
    caplog.set_level(logging.INFO)
    with StrictBroker() as broker:
        broker.farewell = 0x8E
        with linked(broker.address, wait=False) as link:
            until(lambda: len(broker.connected) == 5)
            broker.farewell = None
            until(lambda: link.connection)
            assert "keep ending within seconds: the broker disconnected: Session taken over" in link.problem
            until(lambda: link.problem is None)
    assert broker.connected[4] - broker.connected[3] >= 0.8
    assert caplog.text.count("connected to the broker") <= 4


@pytest.mark.slow
def test_the_brokers_keep_alive_is_kept():
    with StrictBroker(ServerKeepAlive=2) as broker, linked(broker.address) as link:
        until(lambda: broker.n_pings)
        assert link.connection.age < 3.5


def test_addresses():
    assert (
        parse_broker("mqtt://localhost")
        == parse_broker("localhost:1883")
        == (Address("localhost", 1883), False)
    )
    assert parse_broker("mqtts://localhost") == (Address("localhost", 8883), True)
    assert str(parse_broker("mqtt://[::1]:9")[0]) == "[::1]:9"
    assert parse_http("8080") == parse_http(":8080") == parse_http("127.0.0.1:8080")
