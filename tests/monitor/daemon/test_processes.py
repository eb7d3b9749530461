"""Workers and the embedded broker: when they fail, and when the daemon does."""

import os
import signal

import pytest

from monitor.common.addresses import LOOPBACK
from tests.harness.daemons import is_running
from tests.harness.mast import assert_exact, sway, tilt, write_mast
from tests.harness.waiting import PATIENCE, until


def named(daemon, word):
    return [process for process in daemon.descendants() if word in process.name()]


@pytest.mark.slow
def test_a_failing_model_holds_up_neither_readings_nor_other_assets(
    connect, start_daemon, mast_folder, tmp_path, cli, cli_json
):
    other = write_mast(tmp_path / "other", {'"mast"': '"other"'})
    daemon = start_daemon(mast_folder, other, "--broker-port", 0, "--workers", 1)
    peer = connect(daemon.embedded_broker())
    peer.result_after(0)

    (mast_folder / "raise").touch()
    peer.publish(sway(1, 0.5))
    daemon.logged("the solver diverged")
    peer.publish(tilt(2, 0.7))
    peer.publish(tilt(1), topic="relwatch/other/readings")
    peer.result_after(1, "other")
    assert [reading["used"] for reading in cli_json("readings", "mast")] == [False, False]
    assert "the solver diverged" in cli("status").stderr
    assert daemon.health()[0] == 503

    (mast_folder / "raise").rename(mast_folder / "exit")
    daemon.logged(r"the worker process died \(exit status 7\)")
    (mast_folder / "exit").unlink()
    result = peer.result_after(2)
    assert_exact(result, [0.5, 0.7])
    assert result["start"] == "warm"
    until(lambda: daemon.health()[0] == 200)
    assert cli("status").stderr == ""
    daemon.stop()


@pytest.mark.slow
def test_the_embedded_broker(connect, start_daemon, mast_folder, cli, cli_json):
    daemon = start_daemon(mast_folder, "--broker-port", 0)
    address = daemon.embedded_broker()
    assert f"mosquitto_pub -h {LOOPBACK} -p {address.port} -q 1 -t relwatch/mast/readings" in daemon.log
    (broker,) = named(daemon, "nats-server")
    assert {c.laddr.ip for c in broker.net_connections() if c.status == "LISTEN"} == {LOOPBACK}
    assert "another daemon is running" in cli("run", mast_folder, "--broker-port", 0, status=1).stderr

    peer = connect(address)
    peer.publish(tilt(1), topic="relwatch/mats/readings")
    peer.publish(tilt(1, 0.4))
    peer.result_after(1)
    assert "no asset named 'mats'" in cli_json("readings", "mats", "--rejected")[0]["reason"]

    broker.kill()
    until(lambda: daemon.log.count("connected to the broker") == 2, lambda: daemon.log)
    peer = connect(address)
    peer.publish({"value": 0.6}, topic="relwatch/mast/readings/tilt", retain=True)
    assert_exact(peer.result_after(2), [0.4, 0.6])

    children = daemon.descendants()
    os.killpg(daemon.process.pid, signal.SIGINT)  # as Ctrl-C does
    assert daemon.process.wait(PATIENCE) == 0
    assert "Traceback" not in daemon.log
    until(lambda: not any(map(is_running, children)))


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["kill", "stop"])
def test_no_child_outlives_the_daemon(connect, start_daemon, mast_folder, cli_json, ending):
    daemon = start_daemon(mast_folder, "--broker-port", 0)
    peer = connect(daemon.embedded_broker())
    (mast_folder / "hang").touch()
    peer.publish(sway(1))
    until((mast_folder / "hanging").exists)
    children = daemon.descendants()
    assert named(daemon, "nats-server")
    getattr(daemon, ending)()
    until(lambda: not any(map(is_running, children)), lambda: children)
    assert [reading["used"] for reading in cli_json("readings", "mast")] == [False]
