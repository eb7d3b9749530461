"""What is acknowledged is stored, once, and what is stored is published."""

import sqlite3
from contextlib import closing

import pytest

from monitor.assets.loading import load_asset
from monitor.daemon.service import Daemon, DaemonSettings
from storage import database as storage
from tests.harness.mast import assert_exact, minute, sway, tilt, write_mast
from tests.harness.waiting import until


@pytest.mark.slow
def test_a_day_in_its_life(mosquitto, connect, start_daemon, mast_folder, cli, cli_json, tmp_path):
    peer = connect(mosquitto.address)
    peer.publish({"sensor": "tilt", "value": 9}, topic="relwatch/mast/readings/tilt", retain=True)
    daemon = start_daemon(mast_folder, "--broker", mosquitto.url).ready()
    assert_exact(peer.result_after(0), [])
    assert daemon.health() == (200, {"status": "ok", "problems": []})

    bad = [
        b"\x1b[2J{",
        tilt(1) | {"sensor": "tlit"},
        sway(1) | {"load": None},
        b'{"sensor":"tilt","value":NaN}',
    ]
    peer.publish(*bad, tilt(1, 3.0), tilt(1, 3.0), tilt(1, 2.0))
    assert_exact(peer.result_after(1), [3.0])
    cli("status", "--check", status=3)

    peer.publish([{"value": 0.0}, 0.0], topic="relwatch/mast/readings/tilt")
    assert_exact(peer.result_after(3), [3.0, 0, 0])
    cli("status", "--check")
    assert [(a["name"], a["state"], a["result"]["n_readings"]) for a in peer.alerts()] == [
        ("leaning", "firing", 1),
        ("leaning", "resolved", 3),
    ]
    assert cli_json("alerts", "mast") == peer.alerts()

    (tmp_path / "survey.csv").write_text(f"time,tilt\n{minute(1)},3.0\n{minute(2)},0.5\n")
    cli("import", mast_folder, "survey.csv")
    last = peer.result_after(4)
    assert_exact(last, [3.0, 0, 0, 0.5])
    assert connect(mosquitto.address).result_after(4) == last == cli_json("status")[0]
    daemon.stop()
    assert daemon.log.count("neither time nor id. They are stamped") == 1
    assert "no session" not in daemon.log

    # The session outlasts the daemon, and the retained message comes again with the subscription.
    peer.publish(sway(3, 0.2))
    daemon = start_daemon(mast_folder, "--broker", mosquitto.url)
    assert peer.result_after(5)["start"] == "warm"
    daemon.stop()
    assert "no session" not in daemon.log
    reasons = [rejection["reason"] for rejection in cli_json("readings", "mast", "--rejected")]
    expected = ["retained", "not valid JSON", "unknown sensor", "'load' is missing", "finite", "conflict"]
    assert all(word in reason for word, reason in zip(expected, reasons, strict=True))
    assert "\x1b" not in cli("readings", "mast", "--rejected").stdout


@pytest.mark.slow
def test_nothing_is_acknowledged_before_it_is_stored(mosquitto, connect, start_daemon, mast_folder, db):
    peer = connect(mosquitto.address)
    daemon = start_daemon(mast_folder, "--broker", mosquitto.url).ready()
    peer.result_after(0)
    with closing(sqlite3.connect(db, timeout=60)) as other:
        other.execute("BEGIN IMMEDIATE")
        peer.publish([tilt(1, 0.5), {"sensor": "tilt", "value": 0.5}])
        daemon.logged("stamped on arrival")  # so it has them, and waits for the lock
        daemon.kill()
    start_daemon(mast_folder, "--broker", mosquitto.url)
    assert_exact(peer.result_after(2), [0.5, 0.5])


@pytest.mark.slow
def test_a_broker_that_comes_and_goes(mosquitto, connect, start_daemon, mast_folder, cli, cli_json, tmp_path):
    mosquitto.kill()
    (tmp_path / "survey.csv").write_text("tilt\n3.0\n")
    cli("import", mast_folder, "survey.csv")
    daemon = start_daemon(mast_folder, "--broker", mosquitto.url)
    daemon.logged("alert leaning is firing")
    code, health = daemon.health()
    assert (code, health["status"]) == (503, "unhealthy")
    mosquitto.start(anonymous=False)
    daemon.logged("refused the connection: Not authorized")
    mosquitto.kill()
    mosquitto.start(access="topic read #")
    daemon.logged("the broker refuses relwatch/mast/alerts")
    assert daemon.health()[0] == 503
    daemon.kill()
    mosquitto.kill()

    # The alert and the result that could not be published have survived the kill.
    mosquitto.start()
    peer = connect(mosquitto.address)
    daemon = start_daemon(mast_folder, "--broker", mosquitto.url)
    assert_exact(peer.result_after(1), [3.0])
    assert [alert["state"] for alert in peer.alerts()] == ["firing"]

    # The broker forgets session and retained results. The daemon says so, and restores both.
    warnings = daemon.log.count("has no session")
    mosquitto.kill()
    mosquitto.start()
    peer = connect(mosquitto.address)
    peer.result_after(1)
    assert daemon.log.count("has no session") == warnings + 1
    peer.publish(tilt(1, 3.0))
    assert_exact(peer.result_after(2), [3.0, 3.0])
    assert len(cli_json("alerts", "mast")) == 1


@pytest.mark.slow
def test_readings_wait_out_a_locked_database(mosquitto, connect, mast, db, monkeypatch):
    monkeypatch.setattr(storage, "LOCK_WAIT", 0.2)
    peer = connect(mosquitto.address)
    with Daemon([mast], DaemonSettings(str(db), mosquitto.address, seed=1)) as daemon:
        peer.result_after(0)
        with closing(sqlite3.connect(db, timeout=60)) as other:
            other.execute("BEGIN IMMEDIATE")
            peer.publish(*(tilt(count, 0.3) for count in range(3000)))  # more than Mosquitto would queue
            until(lambda: any("readings cannot be stored" in problem for problem in daemon.problems()))
        assert_exact(peer.result_after(3000), [0.3] * 3000)
        until(lambda: not daemon.problems())


@pytest.mark.slow
def test_the_clock_moves_a_result_on(mosquitto, connect, tmp_path, db, cli_json):
    edits = {
        'name = "mast"': 'name = "ageing"\nstart = 2020-01-01T00:00:00Z',
        "[limit_states.toppling]": '[limit_states.toppling]\nfunction = "aged"\nat = { days = "now" }',
    }
    model = "def aged(lean, wind, days):\n    return toppling(lean, wind) - days / 1e5\n"
    folders = [write_mast(tmp_path / "ageing", edits, model), write_mast(tmp_path / "mast")]
    peer = connect(mosquitto.address)
    with Daemon(
        list(map(load_asset, folders)), DaemonSettings(str(db), mosquitto.address, workers=1, refresh=0.1)
    ):
        until(lambda: len(peer.results("ageing")) >= 3 and peer.results("mast"))
    days = [result["at"]["days"] for result in cli_json("history", "ageing")]
    assert days == sorted(set(days))
    assert len(cli_json("history", "mast")) == 1


@pytest.mark.parametrize(
    "broker", ["ws://127.0.0.1", "mqtt://user:secret@127.0.0.1", "mqtt://:1", "127.0.0.1:x"]
)
def test_a_broker_address_that_cannot_be_honoured_is_refused(cli, mast_folder, broker):
    assert "secret" not in cli("run", mast_folder, "--broker", broker, status=2).output
