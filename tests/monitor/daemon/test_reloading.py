"""Edits to a running asset, and models that hang."""

import shutil

import pytest

from monitor.assets.loading import load_asset, load_edition
from monitor.daemon.edits import try_edit
from monitor.errors import AssetError
from monitor.updating.trial import try_model
from tests.harness.mast import assert_exact, minute, sway, tilt, write_mast
from tests.harness.waiting import until

ADDITIONS = """
[[streams]]
topic = "site/{sensor}"
format = "json"
time = "time"

[[files]]
match = "*.csv"
watch = "incoming"
"""


def workers(daemon):
    return [process for process in daemon.descendants() if "spawn_main" in " ".join(process.cmdline())]


def test_an_edition_needs_none_of_its_files(tmp_path):
    folder = write_mast(tmp_path / "mast", model="from parts.margin import toppling\nimport helper\n")
    (folder / "parts").mkdir()
    (folder / "parts/__init__.py").touch()
    (folder / "parts/margin.py").write_text("def toppling(lean, wind):\n    return 9 - lean - wind\n")
    (folder / "helper.py").touch()
    asset = load_asset(folder)
    assert asset.edition.is_on_disk()
    shutil.rmtree(folder)
    again = load_edition(asset.edition)
    try_model(again)
    assert (again.fingerprint, again.alerts) == (asset.fingerprint, asset.alerts)
    assert not asset.edition.is_on_disk()


def test_an_edition_does_not_pass_for_itself_with_other_data(tmp_path):
    folder = write_mast(tmp_path / "mast", {"conditions": 'model_files = ["mesh.txt"]\nconditions'})
    (folder / "mesh.txt").write_text("coarse")
    edition = load_asset(folder).edition
    assert folder / "mesh.txt" in edition.files
    (folder / "mesh.txt").write_text("fine")
    with pytest.raises(AssetError, match="model_files"):
        load_edition(edition)


@pytest.mark.parametrize(
    ("edits", "model", "reason"),
    [
        ({'"mast"': '"pole"'}, "", "`name` cannot change"),
        ({"sensors.tilt": "sensors.slant"}, "", "lacks the sensor `tilt`"),
        ({}, "def toppling(lean, wind):\n    raise ValueError('no mesh')\n", "no mesh"),
    ],
)
def test_edits_that_are_refused(mast_folder, database, cli, tmp_path, edits, model, reason):
    (tmp_path / "tilt.csv").write_text(f"time,tilt\n{minute(1)},0.5\n")
    cli("import", mast_folder, "tilt.csv")
    write_mast(mast_folder, edits, model)
    with pytest.raises(AssetError, match=reason):
        try_edit("mast", mast_folder, database)


@pytest.mark.slow
def test_a_bad_edit_leaves_the_old_in_force_and_a_good_one_replaces_it(
    mosquitto, connect, start_daemon, mast_folder, cli
):
    peer = connect(mosquitto.address)
    daemon = start_daemon(mast_folder, "--broker", mosquitto.url, "--time-limit", "1s").ready()
    peer.result_after(0)
    [worker] = workers(daemon)

    write_mast(mast_folder, {"beta_below = 2.0": "beta_below = 5"}, "time.sleep(600)\n")
    worker.kill()
    peer.publish(tilt(1, 0.5))
    daemon.logged("an edit was refused.*did not return within 1 s")
    assert_exact(peer.result_after(1), [0.5])
    assert peer.alerts() == []
    status, health = daemon.health()
    assert status == 200
    assert "stays in force" in health["warnings"][0]
    until(lambda: "stays in force" in cli("status").stderr)

    (mast_folder / "incoming").mkdir()
    (mast_folder / "incoming/a.csv").write_text(f"time,tilt\n{minute(2)},0.1\n")
    write_mast(mast_folder, {"beta_below = 2.0": f"beta_below = 5\n{ADDITIONS}"})
    daemon.logged("mast: reloaded")
    assert peer.result_after(2)["start"] == "warm"
    peer.publish({"value": 0.3, "time": minute(3)}, topic="site/tilt", retain=True)
    assert_exact(peer.result_after(3), [0.5, 0.1, 0.3])
    assert [alert["state"] for alert in peer.alerts()] == ["firing"]
    assert "warnings" not in daemon.health()[1]
    until(lambda: "stays in force" not in cli("status").stderr)

    (mast_folder / "hang").touch()
    peer.publish(sway(4, 0.2))
    daemon.logged("the update failed.*next try in 1 s.*did not return within 1 s")
    (mast_folder / "hang").unlink()
    assert_exact(peer.result_after(4), [0.5, 0.1, 0.3, 0.2])
    daemon.stop()


@pytest.mark.slow
def test_a_hanging_model_delays_no_other_asset_and_an_edit_ends_it(
    mosquitto, connect, start_daemon, mast_folder, tmp_path
):
    peer, other = connect(mosquitto.address), write_mast(tmp_path / "other", {'"mast"': '"other"'})
    daemon = start_daemon(mast_folder, other, "--broker", mosquitto.url, "--workers", 1).ready()
    peer.result_after(0)
    (mast_folder / "hang").touch()
    peer.publish(sway(1, 0.5))
    until((mast_folder / "hanging").exists)
    peer.publish(tilt(1, 0.2), topic="relwatch/other/readings")
    assert_exact(peer.result_after(1, "other"), [0.2])
    assert len(peer.results()) == 1

    write_mast(mast_folder, model="def sway(lean, load):\n    return lean * load\n")
    assert_exact(peer.result_after(1), [0.5])
    assert "failed" not in daemon.log
    daemon.stop()
