"""Assets that come and go while the daemon runs."""

import re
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


@pytest.mark.parametrize("costly", [22, 2000])
def test_rounds_reach_everyone_on_their_allowance(monkeypatch, costly):
    spent, rounds, turns = [0], Rounds(10), []
    monkeypatch.setattr(time, "thread_time", lambda: spent[0])
    for _ in range(6):
        turns.append("")
        for name in rounds.turn("abcde"):
            turns[-1] += name
            spent[0] += costly if name == "c" else 4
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


@pytest.mark.slow
def test_a_move_removes_nothing_however_it_is_made(tmp_path, mosquitto, connect, start_daemon):
    fleet, peer = tmp_path / "fleet", connect(mosquitto.address)
    slow_once_moved = 'if HERE.name == "renamed" and not (HERE / "tried").exists():\n'
    write_mast(fleet / "mast", model=slow_once_moved + '    (HERE / "tried").touch()\n    time.sleep(7)\n')
    write(fleet / "pole", "pole")
    daemon = start_daemon(fleet, "--broker", mosquitto.url).ready()
    shutil.copytree(fleet / "pole", fleet / "copied")
    daemon.logged("copied: the new asset was refused")
    shutil.rmtree(fleet / "pole")
    (fleet / "mast").rename(fleet / "renamed")
    daemon.logged("mast: (reloaded|added) from .*renamed")
    assert "removed" not in daemon.log
    assert re.search("pole: reloaded from .*copied", daemon.log)
    peer.publish(tilt(1, 0.5))
    assert_exact(peer.result_after(1), [0.5])


@pytest.mark.slow
def test_assets_that_are_named_one_by_one_stay(tmp_path, mosquitto, start_daemon):
    fleet = tmp_path / "fleet"
    for folder, name in [("mast", "mast"), ("pole", "pole"), ("_spare", "spare")]:
        write(fleet / folder, name)
    variant = shutil.copy(
        write(tmp_path / "variant", "variant") / "asset.toml", fleet / "mast" / "other.toml"
    )
    daemon = start_daemon(fleet, fleet / "_spare", variant, "--broker", mosquitto.url).ready()
    shutil.rmtree(fleet / "mast")
    daemon.logged("removed, since")
    time.sleep(1.5)
    assert re.findall(r"(\w+): removed, since", daemon.log) == ["mast"]
