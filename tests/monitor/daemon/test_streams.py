"""Gateways' own topics, through real brokers."""

from contextlib import contextmanager

import pytest

from monitor.assets.loading import load_asset
from monitor.daemon.service import Daemon, DaemonSettings
from monitor.daemon.worker import Worker
from monitor.ingestion.store.listings import list_readings, list_rejections
from tests.harness.mast import minute, tilt, write_mast_with_streams
from tests.harness.waiting import until


def numbers(topic, channel):
    return f'topic = "{topic}"\nformat = "number"\nsensors.tilt = "{channel}"'


@pytest.fixture
def running(db, monkeypatch):
    monkeypatch.setattr(Worker, "run", lambda self, stopping: None)  # these tests end at the database

    @contextmanager
    def run(broker, *folders):
        with Daemon(list(map(load_asset, folders)), DaemonSettings(str(db), broker, broker_port=0)) as daemon:
            until(lambda: daemon.subscribed, daemon.problems)
            yield daemon

    return run


@pytest.fixture
def stored(database):
    def listed(asset="mast", what=list_readings, key="value"):
        with database.reading() as connection:
            return [row[key] for row in what(connection, asset, None)]

    return listed


@pytest.mark.slow
@pytest.mark.parametrize("embedded", [True, False])
def test_overlapping_streams_of_two_assets_count_once(embedded, request, running, stored, connect, tmp_path):
    mast = write_mast_with_streams(tmp_path / "a", numbers("gw/+/{sensor}", "g.1"))
    pole = write_mast_with_streams(tmp_path / "b", numbers("gw/x/{sensor}/#", "g2"), name="pole")
    broker = None if embedded else request.getfixturevalue("mosquitto").address
    with running(broker, mast, pole) as daemon:
        peer = connect(daemon.broker)
        peer.publish(1, 1, topic="gw/x/g.1")
        peer.publish(2, topic="gw/x/g2", retain=True)
        peer.publish(3, topic="gw/x/g3")
        peer.publish({}, topic="relwatch/mast/results/toppling")
        peer.publish(4, topic="gw/x/g2")
        until(lambda: 4 in stored("pole"))
    assert (stored("mast"), stored("pole")) == ([1, 1], [2, 4])
    assert stored("mast", list_rejections, "source") == ["gw/x/g3"]

    with running(broker, mast, pole):
        until(lambda: any("retained" in reason for reason in stored("pole", list_rejections, "reason")))
    assert stored("pole") == [2, 4]


@pytest.mark.slow
def test_a_stream_that_is_gone_is_drained_and_unsubscribed(mosquitto, running, stored, connect, tmp_path):
    peer = connect(mosquitto.address)
    with running(mosquitto.address, write_mast_with_streams(tmp_path / "a", numbers("old/{sensor}", "g"))):
        pass
    peer.publish(1, topic="old/g")
    with running(mosquitto.address, write_mast_with_streams(tmp_path / "a")):
        peer.publish(tilt(1, 2))
        until(stored)
        peer.publish(3, topic="old/g")
        peer.publish(tilt(2, 4))
        until(lambda: stored() == [2, 4])
    assert stored("mast", list_rejections, "payload") == ["1"]


@pytest.mark.slow
def test_a_watched_folder_is_read_as_it_grows(running, stored, mast_folder):
    (mast_folder / "logger").mkdir()
    with (mast_folder / "asset.toml").open("a") as file:
        file.write('\n[[files]]\nmatch = "*.csv"\nwatch = "logger"\n')
    with (mast_folder / "logger" / "today.csv").open("w", buffering=1) as file:
        file.write(f"time,tilt\n{minute(1)},1\n")
        with running(None, mast_folder):
            until(stored)
            file.write(f"{minute(2)},2\n")
            until(lambda: stored() == [1, 2])
