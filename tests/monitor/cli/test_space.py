from datetime import UTC, datetime

import pytest

from monitor.assets.loading import load_asset
from monitor.recording.recorder import Recorder
from storage.queries import assets, runs
from tests.harness.histories import store_history
from tests.harness.mast import write_mast
from tests.harness.pier import write_pier


def by_kind(lines):
    return {line["kind"]: line for line in lines}


@pytest.mark.slow
@pytest.mark.both_databases
def test_it_shows_what_would_go_then_removes_it_and_gives_the_space_back(database, mast, cli, cli_json):
    store_history(database, mast, 2000)
    plain = by_kind(cli_json("space"))
    assert (plain["readings"]["rows"], plain["results"]["rows"]) == (2000, 2001)
    assert 2000 * 150 < plain["results"]["bytes"] < plain["database"]["bytes"]
    assert plain["results"]["spare_rows"] is None
    assert "give --thin-after" in cli("space", "--thin", status=2).stderr

    trial = by_kind(cli_json("space", "mast", "--thin-after", "1h"))["results"]
    assert 1900 < trial["spare_rows"] < 1941
    assert "nothing to remove" in cli("space", "--thin-after", "3650d").stderr
    assert "could go" in cli("space", "--thin-after", "1h").stdout
    assert (trial["removed"], len(cli_json("history", "mast")), cli_json("log", "mast")) == (False, 2001, [])
    assert "no `thin_after` is in force" in cli("space").stderr

    write_mast(mast.path.parent, {"[[alerts]]": '[history]\nthin_after = "1h"\n[[alerts]]'})
    done = by_kind(cli_json("space", "--thin", "--compact"))
    assert done["results"]["removed"]
    assert len(cli_json("history", "mast")) == 2001 - done["results"]["spare_rows"] < 100
    assert done["database"]["returned_bytes"] > trial["spare_bytes"] / 2
    assert not database.path or database.path.stat().st_size == done["database"]["bytes"]
    assert [entry["action"] for entry in cli_json("log", "mast")] == ["thin"]


def test_bad_input_is_refused(database, mast, cli):
    store_history(database, mast, 1)
    assert "not a duration" in cli("space", "--thin-after", "soon", status=2).stderr
    assert "has no asset" in cli("space", "mats", status=2).stderr


@pytest.mark.slow
@pytest.mark.both_databases
def test_only_runs_that_surely_cannot_be_reused_are_pruned(database, tmp_path, cli, cli_json):
    edits = {"conditions": "vectorized = false\nconditions"}
    mast = load_asset(write_mast(tmp_path / "mast", edits))
    Recorder(database, mast, seed=1).catch_up(datetime.now(UTC))
    current = mast.runners[0].fingerprint
    with database.writing() as connection:
        for number, model in enumerate([current, *["gone"] * 600]):
            row = {"asset": "mast", "model": model, "identity": b"%d" % number, "function": "sway"}
            runs.put(connection, row | {"inputs": "{}", "seconds": 1, "created": datetime.now(UTC)})

    def refusal():
        said = cli("space", "--prune-runs").stderr
        assert len(cli_json("runs", "mast")) == 601
        write_mast(tmp_path / "mast", edits)
        return said

    write_mast(tmp_path / "mast", edits, model="\nEDITED = 1\n")
    assert "no update has been made" in refusal()
    mast.path.unlink()
    assert "no such asset file" in refusal()
    with database.writing() as connection:
        assets.set_refused_edit(connection, "mast", "a typo")
    assert "was refused" in refusal()
    with database.writing() as connection:
        assets.set_refused_edit(connection, "mast", None)

    assert by_kind(cli_json("space"))["runs"]["spare_rows"] == 600
    assert by_kind(cli_json("space", "--prune-runs"))["runs"]["removed"]
    assert [run["model"] for run in cli_json("runs", "mast")] == [current]
    assert [entry["details"]["runs"] for entry in cli_json("log", "mast")] == [600]


@pytest.mark.slow
def test_a_model_broken_by_an_edit_does_not_cost_the_runs_of_the_sound_one(database, tmp_path, cli, cli_json):
    def update(model):
        pier = load_asset(
            write_pier(tmp_path / "pier", toml='[estimator]\nmethod = "buak-ais"\n', model=model)
        )
        Recorder(database, pier, seed=1).catch_up(datetime.now(UTC))
        return cli_json("status")[0]["status"]

    sound = "import time\ndef sliding(x, pause, capacity):\n    time.sleep(pause)\n    return capacity - x\n"
    assert update(sound) == "ok"
    assert update(sound.replace("- x", "- x if x < 2 else typo")) == "unreliable"
    before = cli_json("runs", "pier")
    assert len({run["model"] for run in before}) == 2
    said = cli("space", "--prune-runs").stderr
    assert cli_json("runs", "pier") == before
    assert "unreliable" in said
