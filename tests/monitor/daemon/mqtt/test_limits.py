"""Brokers that have limits or refuse things, from the outbox to the stored troubles."""

import json
import re
import subprocess
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

import pytest

from monitor.assets.loading import load_asset
from monitor.common.addresses import LOOPBACK, Address, free_port
from monitor.daemon.mqtt import refusals
from monitor.daemon.service import Daemon, DaemonSettings
from monitor.daemon.worker import Worker
from monitor.ingestion.store.listings import list_readings
from storage.queries import outbox, troubles
from tests.harness.brokers import MOSQUITTO, StrictBroker, listens
from tests.harness.daemons import ROOT
from tests.harness.mast import tilt, write_mast_with_streams
from tests.harness.waiting import until

RESULTS, ALERTS = "relwatch/mast/results/toppling", "relwatch/mast/alerts"


class Bench:
    """A daemon without workers, whose outbox the test fills."""

    def __init__(self, database, db, folder):
        self._database, self._db, self._folder = database, db, folder

    @contextmanager
    def running(self, broker, *topics, settings='sensor = "tilt"'):
        streams = [f'topic = "{topic}"\nformat = "number"\n{settings}' for topic in topics]
        folder = write_mast_with_streams(self._folder, *streams)
        asset = load_asset(folder)
        asset.watchdog.clear()  # its alerts would mix with the test's
        with Daemon([asset], DaemonSettings(str(self._db), broker, broker_port=0)) as daemon:
            until(lambda: daemon.subscribed, daemon.problems)
            yield daemon

    def queue(self, topic, *payloads):
        with self._database.writing() as connection:
            for payload in payloads:
                message = outbox.Message("mast", "mqtt", topic, json.dumps(payload), topic != ALERTS)
                outbox.add(connection, message, datetime.now(UTC))

    def waiting(self):
        with self._database.reading() as connection:
            return outbox.topics(connection, "mqtt")

    def troubles(self):
        with self._database.reading() as connection:
            return {(each.kind, each.subject): each.text for each in troubles.listing(connection, "mast")}

    def values(self):
        with self._database.reading() as connection:
            return [row["value"] for row in list_readings(connection, "mast", None)]


@pytest.fixture
def bench(database, db, tmp_path, monkeypatch):
    monkeypatch.setattr(Worker, "run", lambda self, stopping: stopping.wait())
    monkeypatch.setattr(refusals, "_FIRST_WAIT", 0.01)
    return Bench(database, db, tmp_path / "mast")


def restart(mosquitto, **settings):
    mosquitto.kill()
    mosquitto.start(**settings)


@pytest.mark.parametrize(
    "limit",
    [
        "retain_available false\nmax_qos 0",
        pytest.param("retain_available false", marks=pytest.mark.slow),
        pytest.param("max_inflight_messages 1", marks=pytest.mark.slow),
    ],
)
def test_mosquittos_limits_are_kept(bench, mosquitto, connect, limit, caplog):
    restart(mosquitto, more=limit)
    peer = connect(mosquitto.address)
    bench.queue(RESULTS, *range(150))
    bench.queue(ALERTS, "firing", "resolved")
    with bench.running(mosquitto.address) as daemon:
        until(lambda: len(peer.alerts()) == 2 and not bench.waiting(), daemon.problems)
        assert not daemon.problems()
    assert (peer.results(), peer.alerts()) == (list(range(150)), ["firing", "resolved"])
    assert "trying again" not in caplog.text


def test_the_receive_maximum_is_kept(bench):
    bench.queue(RESULTS, *range(30))
    with StrictBroker(ReceiveMaximum=10) as broker, bench.running(broker.address):
        until(lambda: not bench.waiting())
    assert 1 < broker.most_in_flight <= 10


@pytest.mark.slow
@pytest.mark.parametrize("limit", ["max_packet_size 500", "message_size_limit 500"])
def test_an_alert_that_is_too_large_is_reported_and_passed(bench, mosquitto, connect, limit):
    restart(mosquitto, more=limit)
    peer = connect(mosquitto.address)
    bench.queue(ALERTS, "x" * 500, "small")
    with bench.running(mosquitto.address):
        until(lambda: peer.alerts() and not bench.waiting())
    assert peer.alerts() == ["small"]
    assert "an alert was dropped" in bench.troubles()["undelivered", "mqtt"]


@pytest.mark.slow
@pytest.mark.both_databases
def test_refused_results_hold_up_no_alert_and_are_given_up(bench, db, mosquitto, connect):
    restart(mosquitto, access=f"topic read #\ntopic write {ALERTS}")
    peer = connect(mosquitto.address)
    bench.queue(RESULTS, *range(250))
    bench.queue(ALERTS, "firing")
    with bench.running(mosquitto.address) as daemon:
        assert until(peer.alerts) == ["firing"]
        until(lambda: not bench.waiting())
        assert bench.troubles() == {("undelivered", "mqtt"): f"the broker refuses {RESULTS}: Not authorized"}
        mosquitto.change_access("topic readwrite #")
        bench.queue(RESULTS, 250)
        until(lambda: not bench.troubles() and not daemon.problems())
        assert until(peer.results) == [250]


@pytest.mark.slow
def test_a_passing_refusal_loses_nothing_and_keeps_the_order(bench):
    bench.queue(ALERTS, 1, 2, 3)
    with StrictBroker() as broker:
        broker.on_message = lambda topic, payload: 0x97 if payload == "1" and len(broker.tried) < 9 else 0
        with bench.running(broker.address):
            until(lambda: not bench.waiting() and not bench.troubles())
    assert broker.taken == ["1", "2", "3"]


@pytest.mark.slow
def test_a_topic_that_makes_the_broker_hang_up_holds_up_no_other(bench):
    bench.queue(RESULTS, *range(150))
    bench.queue(ALERTS, "firing")
    with StrictBroker() as broker:
        broker.on_message = lambda topic, payload: None if topic == RESULTS else 0
        with bench.running(broker.address):
            until(lambda: broker.taken)
            until(lambda: not bench.waiting())
    assert broker.taken == ['"firing"']
    assert "ends the connection" in bench.troubles()["undelivered", "mqtt"]


@pytest.mark.slow
def test_a_refused_filter_is_a_trouble_only_where_readings_would_come(bench, caplog):
    with StrictBroker() as broker:
        broker.on_filter = lambda filter: 0 if filter.startswith("v3/") else 0x87
        with bench.running(broker.address):
            assert list(until(bench.troubles)) == [("ignored", "relwatch/mast/readings/#")]
        with bench.running(broker.address, "v3/app/up", "gw/+"):
            until(lambda: list(bench.troubles()) == [("ignored", "gw/+")])
        with bench.running(broker.address, "v3/app/up") as daemon:
            until(lambda: not bench.troubles())
            assert not daemon.problems()
    assert "only QoS 0 for v3/app/up" in caplog.text


@pytest.mark.slow
def test_mosquitto_refuses_one_filter_and_serves_the_other(bench, mosquitto, connect, tmp_path):
    plugin = next(Path("/usr/lib").glob("*/mosquitto_dynamic_security.so"), None)
    if plugin is None:
        pytest.skip("Mosquitto's plugin for dynamic security is not installed")
    rules = {
        "defaultACLAccess": {"publishClientSend": True, "publishClientReceive": True, "subscribe": False},
        "roles": [
            {"rolename": "r", "acls": [{"acltype": "subscribePattern", "topic": "relwatch/#", "allow": True}]}
        ],
        "groups": [{"groupname": "all", "roles": [{"rolename": "r"}]}],
        "anonymousGroup": "all",
    }
    (tmp_path / "rules.json").write_text(json.dumps(rules))
    restart(mosquitto, access=None, more=f"plugin {plugin}\nplugin_opt_config_file {tmp_path}/rules.json")
    with bench.running(mosquitto.address, "gw/a"):
        connect(mosquitto.address).publish(tilt(1, 2.0))
        assert until(bench.values) == [2.0]
        assert "Not authorized" in until(bench.troubles)["ignored", "gw/a"]


@pytest.mark.slow
def test_without_wildcards_each_topic_is_named(bench):
    with (
        StrictBroker(WildcardSubscriptionAvailable=0) as broker,
        bench.running(broker.address, "gw/+", "gw/a"),
    ):
        assert list(until(bench.troubles)) == [("ignored", "gw/+")]
    own = {f"relwatch/mast/readings{below}" for below in ("", "/tilt", "/sway")}
    assert broker.granted == {"gw/a", *own}
    assert not broker.unsubscribed


@pytest.mark.slow
def test_a_topic_that_the_embedded_broker_cannot_carry_is_reported(bench, connect):
    with bench.running(None, "pier 1/{sensor}", "gw/{sensor}", settings='sensors.tilt = "gauge 1"') as daemon:
        assert set(until(bench.troubles)) == {("ignored", "pier 1/+"), ("ignored", "gw/gauge 1")}
        connect(daemon.broker).publish(tilt(1, 2.0))
        assert until(bench.values) == [2.0]
    with bench.running(None, "pier-1"):
        until(lambda: not bench.troubles())


def test_the_documented_settings_suit_debians_configuration(tmp_path):
    if MOSQUITTO is None:
        pytest.skip("Mosquitto is not installed")
    address = Address(LOOPBACK, free_port())
    (tmp_path / "conf.d").mkdir()
    settings = re.search(
        r"```\n(max_queued.*?)```", (ROOT / "docs/how-to/broker.md").read_text("utf-8"), re.S
    )
    (tmp_path / "conf.d/relwatch.conf").write_text(settings[1])
    (tmp_path / "mosquitto.conf").write_text(
        f"listener {address.port} {LOOPBACK}\n"
        f"persistence true\npersistence_location {tmp_path}/\ninclude_dir {tmp_path}/conf.d\n"
    )
    with subprocess.Popen([MOSQUITTO, "-c", tmp_path / "mosquitto.conf"], stderr=subprocess.PIPE) as process:
        try:
            until(lambda: listens(address) or process.poll() is not None)
            assert process.poll() is None, process.stderr.read()
        finally:
            process.kill()
