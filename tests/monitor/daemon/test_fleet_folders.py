"""Assets that come and go while the daemon runs."""

import shutil
import time

import pytest

from monitor.assets.fleet_folders import members
from monitor.daemon.rounds import Rounds
from tests.harness.mast import assert_exact, tilt, write_mast
from tests.harness.waiting import until


def write(folder, name):
    return write_mast(folder, {'"mast"': f'"{name}"'})


def test_what_a_fleet_folder_holds(tmp_path):
    for name in ("b", "a", "_spare", ".git"):
        write(tmp_path / name, "x")
    (tmp_path / "notes").mkdir()
    (tmp_path / "pyproject.toml").touch()
    write(tmp_path / "a" / "earlier", "x")
    assert members(tmp_path) == [tmp_path / "a", tmp_path / "b"]
    assert members(tmp_path / "a") == members(tmp_path / "notes") == members(tmp_path / "missing") == []


def test_rounds_reach_everyone_on_their_allowance(monkeypatch):
    spent, rounds, turns = [0], Rounds(10), []
    monkeypatch.setattr(time, "thread_time", lambda: spent[0])
    for _ in range(6):
        turns.append("")
        for name in rounds.turn("abcde"):
            turns[-1] += name
            spent[0] += 22 if name == "c" else 4
    assert turns == ["abc", "", "", "de", "abc", ""]


@pytest.mark.slow
@pytest.mark.both_databases
def test_assets_come_move_and_go(tmp_path, mosquitto, connect, start_daemon, cli, cli_json):
    fleet, peer = tmp_path / "fleet", connect(mosquitto.address)
    write(fleet / "first", "first")
    daemon = start_daemon(fleet, "--broker", mosquitto.url).ready()

    def send(count):
        peer.publish(tilt(count, 0.5), topic="relwatch/pole/readings")

    write(fleet / "pole", "pole")
    write(fleet / "twin", "first")
    peer.result_after(0, "pole")
    daemon.logged("twin: the new asset was refused.*both name their asset `first`")
    assert "twin" in daemon.health()[1]["warnings"][0]
    shutil.rmtree(fleet / "twin")
    send(1)
    assert_exact(peer.result_after(1, "pole"), [0.5])

    (fleet / "pole").rename(fleet / "moved")
    send(2)
    daemon.logged("pole: reloaded from .*moved")
    assert peer.result_after(2, "pole")["start"] == "warm"

    (fleet / "moved").rename(fleet / "_moved")
    daemon.logged("pole: removed")
    until(lambda: "pole" not in daemon.page("api/v1/assets") and "warnings" not in daemon.health()[1])
    time.sleep(0.5)
    send(3)
    until(lambda: cli_json("readings", "pole", "--rejected"))

    (fleet / "_moved").rename(fleet / "pole")
    until(lambda: daemon.log.count("pole: added") == 2)
    cli("retry", fleet / "pole")
    assert_exact(peer.result_after(3, "pole"), [0.5] * 3)
    assert [entry["action"] for entry in cli_json("log", "pole")][:3] == ["add", "remove", "add"]
    daemon.stop()


@pytest.mark.slow
def test_a_fleet_folder_that_vanishes_removes_nothing(tmp_path, mosquitto, connect, start_daemon):
    fleet, peer = tmp_path / "fleet", connect(mosquitto.address)
    write(fleet / "mast", "mast")
    daemon = start_daemon(fleet, "--broker", mosquitto.url).ready()
    shutil.rmtree(fleet / "mast")
    daemon.logged("the earlier version stays in force")
    time.sleep(6)
    peer.publish(tilt(1, 0.5))
    assert_exact(peer.result_after(1), [0.5])
