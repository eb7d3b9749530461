"""Runs in the database."""

from datetime import UTC, datetime

import numpy as np
import pytest

from monitor.assets.loading import load_asset
from monitor.recording.recorder import Recorder
from monitor.recording.stored_runs import keep_runs, list_runs
from storage.database import Database
from tests.harness.daemons import is_running
from tests.harness.pier import MODEL, WARM_UP, calls, function_of, margins, write_pier
from tests.harness.waiting import until

XS = [*WARM_UP, 1 / 3]
DATA = {"vectorized": 'model_files = ["soil.csv"]\nvectorized'}


def started(folder, database):
    asset = load_asset(folder)
    keep_runs(asset, database)
    return asset


def stored(database, **settings):
    with database.reading() as connection:
        return list(list_runs(connection, "pier", **settings))


def test_a_quick_model_stays_in_this_process_and_out_of_the_database(tmp_path, database):
    model = "import os\ndef sliding(x):\n    return os.getpid()\n"
    asset = started(write_pier(tmp_path, model=model), database)
    assert len(set(margins(asset, np.linspace(0, 1, 2000)))) == 1
    assert (function_of(asset).workers, stored(database)) == (1, [])


@pytest.mark.parametrize(
    ("edits", "files", "kept"),
    [
        ({}, {}, True),
        ({"sd = 1": "sd = 2", "capacity": "unused = 1\ncapacity"}, {}, True),
        ({"sliding]": 'sliding]\n[[alerts]]\nname = "a"\nlimit_state = "sliding"\npf_above = 0.1'}, {}, True),
        ({"capacity = 3.0": "capacity = 4.0"}, {}, False),
        ({}, {"model.py": MODEL.replace("x / 3", "x / 4")}, False),
        ({}, {"soil.csv": "sand"}, False),
    ],
)
def test_a_restart_repeats_runs_only_if_the_model_has_changed(tmp_path, database, edits, files, kept):
    (tmp_path / "soil.csv").write_text("clay")
    margins(started(write_pier(tmp_path, DATA), database), XS)
    write_pier(tmp_path, DATA | edits)
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    divisor = 4 if "model.py" in files else 3
    assert margins(started(tmp_path, database), XS, "tilt") == [x / divisor for x in XS]
    assert len(calls(tmp_path)) == (4 if kept else 8)


@pytest.mark.both_databases
def test_each_stage_has_its_own_runs(tmp_path, database):
    model = "import time\ndef sliding(x, stage):\n    time.sleep(0.012)\n    return x + len(stage)\n"
    write_pier(tmp_path, {"vectorized": 'stages = ["a", "bb"]\nvectorized'}, model=model)
    for stage in ("a", "bb", "a"):
        function = function_of(started(tmp_path, database))
        assert function({"x": np.ones(1)}, 1, ["g"], stage)["g"] == 1 + len(stage)
    assert [run["stage"] for run in stored(database)] == ["a", "bb"]


@pytest.mark.both_databases
def test_failed_runs_are_listed_and_get_another_try_after_a_restart(tmp_path, database, cli, cli_json):
    folder = write_pier(tmp_path / "pier", model=MODEL.replace("residual", "\\x1b[2Jresidual"))
    for _ in range(2):
        margins(started(folder, database), [*WARM_UP, 101])
    assert [x for _, x in calls(folder)] == [*WARM_UP, 101, 101]
    first, *_, failed = cli_json("runs", "pier")
    assert first["outputs"] == {"sliding": 2.9, "tilt": 0.1 / 3, "profile": [0.1, 0.2], "note": "converged"}
    assert cli_json("runs", "pier", "--failed") == [failed]
    assert (failed["inputs"], failed["outputs"]) == ({"x": 101}, None)
    shown = cli("runs", "pier", "--failed").stdout
    assert all(text in shown for text in ("x=101.0", "diverged", "iteration 7: \\x1b[2Jresidual"))
    assert cli("runs", "pier").stdout.count("FAILED") == 1
    assert "1 failed runs" in cli("status").stdout


def test_a_cold_start_takes_its_seed_from_the_database(tmp_path, mast):
    def first_pf(name):
        with Database(tmp_path / name) as database:
            return Recorder(database, mast).catch_up(datetime.now(UTC)).results[0].pf

    Database(tmp_path / "a.db").close()
    (tmp_path / "copy.db").write_bytes((tmp_path / "a.db").read_bytes())
    assert first_pf("a.db") == first_pf("copy.db") != first_pf("b.db")


@pytest.mark.slow
def test_a_killed_daemon_leaves_no_process_and_repeats_no_run(tmp_path, database, start_daemon):
    model = MODEL.replace("x == 101 or", "0.2 < x < 0.6 or")
    folder = write_pier(tmp_path / "pier", toml="[runs]\nworkers = 2\n", model=model)
    daemon = start_daemon(folder, "--broker-port", 0)
    daemon.logged(r"warning: pier: a run failed, and is not counted as safe: .*diverged")
    until(lambda: len(stored(database)) > 20, lambda: daemon.log)
    children = daemon.descendants()
    daemon.kill()
    until(lambda: not any(map(is_running, children)), lambda: children)
    finished = {run["inputs"]["x"] for run in stored(database) if not run["fault"]}
    failed = {run["inputs"]["x"] for run in stored(database, failed=True)}
    before = len(calls(folder))

    daemon = start_daemon(folder, "--broker-port", 0)
    until(lambda: len(calls(folder)) > before + 20, lambda: daemon.log)
    daemon.kill()
    again = {x for _, x in calls(folder)[before:]}
    assert again & failed  # so it did draw the same samples
    assert not again & finished
