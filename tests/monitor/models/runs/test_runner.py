"""Where runs go, and what becomes of those that fail."""

import os
import subprocess
import sys
from math import nan

import numpy as np
import psutil
import pytest

from monitor.assets.loading import load_asset
from monitor.errors import AssetError
from monitor.models.runs import cache
from monitor.models.runs.run import Inputs, Run
from monitor.models.runs.run_times import RunTimes
from relwatch import Tracker
from tests.harness.daemons import ROOT, is_running
from tests.harness.pier import QUICK, WARM_UP, calls, fault_at, function_of, margins, write_pier
from tests.harness.waiting import PATIENCE, until

TWO = "[runs]\nworkers = 2\n"


def has_ended(pid):
    return not (psutil.pid_exists(pid) and is_running(psutil.Process(pid)))


def test_a_slow_model_moves_to_workers_that_run_at_once(tmp_path):
    model = write_pier(tmp_path).joinpath("model.py").read_text().replace("x == 106", "x >= 106")
    asset = load_asset(write_pier(tmp_path, toml=TWO, model=model))
    assert function_of(asset).workers == 1
    # Each of the last two waits for the other.
    assert margins(asset, [*WARM_UP, 106, 107]) == [2.9, 2.8, 2.7, -103, -104]
    assert [pid == os.getpid() for pid, _ in calls(tmp_path)] == [True] * 3 + [False] * 2
    assert function_of(asset).workers == 2


def test_a_run_is_made_once_and_keeps_all_its_outputs(tmp_path):
    asset = load_asset(write_pier(tmp_path, toml='[limit_states.tilt]\nfunction = "sliding"\n'))
    xs = [*WARM_UP, 0.7, 0.7]
    margins(asset, xs)
    outputs = function_of(asset)({"x": np.array(xs)}, 5, ["sliding"], spare=True)
    assert {key: each.tolist() for key, each in outputs.items()} == {
        "sliding": [3 - x for x in xs],
        "tilt": [x / 3 for x in xs],
    }
    assert len(calls(tmp_path)) == 4


def test_the_pace_ignores_a_hiccup_and_follows_a_change():
    run_times = RunTimes()

    def slow_after(*durations):
        for seconds in durations:
            run_times.note(seconds)
        return run_times.slow

    assert not slow_after(2.0, *[1e-5] * 5, 0.1, *[1e-5] * 20)
    assert slow_after(1.0, 1e-5, 1.0, 1e-5, 1.0)
    assert slow_after(*[1e-5] * 10, 1.0, *[1e-5] * 10)
    assert not slow_after(*[1e-5] * 10)


@pytest.mark.parametrize(
    ("x", "cause"),
    [
        (101, "raised RuntimeError: diverged"),
        (102, "ended with exit status 7"),
        (103, "was killed by signal 11"),
        (105, "without the output `sliding`"),
    ],
)
def test_a_failed_run_is_nan_and_reported_and_not_repeated(tmp_path, caplog, x, cause):
    asset = load_asset(write_pier(tmp_path, toml=TWO))
    for _ in range(2):
        np.testing.assert_equal(margins(asset, [*WARM_UP, 1, x, 2]), [2.9, 2.8, 2.7, 2, nan, 1])
    nearly = np.nextafter(x, 0)
    np.testing.assert_equal(margins(asset, [nearly]), [nan])
    assert len(calls(tmp_path)) == 6
    (record,) = caplog.records
    for text in (fault_at(asset, nearly), record.message):
        assert f"`sliding(x={x})`" in text
        assert cause in text
        assert ("Segmentation fault" if x == 103 else "residual grows") in text
    assert fault_at(asset, 1) == fault_at(asset, x + 1e-6) == ""


@pytest.mark.slow
def test_the_time_limit_ends_a_run_and_its_children_even_among_quick_runs(tmp_path):
    asset = load_asset(write_pier(tmp_path, QUICK, '[runs]\nworkers = 1\ntime_limit = "1s"\n'))
    xs = np.linspace(0, 1, 20).tolist()
    np.testing.assert_equal(margins(asset, [*xs, 104, 2]), [*(3 - x for x in xs), nan, 1])
    assert "stopped at the time limit of 1 s; its output ends 'iteration 7" in fault_at(asset, 104)
    until(lambda: has_ended(int((tmp_path / "child").read_text())))


@pytest.mark.parametrize("edits", [None, QUICK])
@pytest.mark.parametrize("worked_before", [False, True])
def test_a_model_that_always_fails_is_one_error_until_it_is_mended(tmp_path, edits, worked_before):
    asset = load_asset(write_pier(tmp_path, edits, TWO))
    if worked_before:
        margins(asset, WARM_UP)
    (tmp_path / "raise").touch()
    xs = np.linspace(1, 2, 40).tolist()
    with pytest.raises(AssetError, match=r"(?s)model.py, line 14.*diverged.*prior's medians"):
        margins(asset, xs)
    assert len(calls(tmp_path)) < 30
    (tmp_path / "raise").unlink()
    assert margins(asset, xs) == [3 - x for x in xs]


def test_a_first_run_that_fails_does_not_condemn_the_model(tmp_path):
    np.testing.assert_equal(margins(load_asset(write_pier(tmp_path, QUICK)), [101]), [nan])


def test_failed_runs_make_the_result_unreliable_and_name_the_cause(tmp_path):
    model = "def sliding(x):\n    if x > 2.5:\n        raise ValueError('no equilibrium')\n    return 3 - x\n"
    result = Tracker(write_pier(tmp_path, model=model), seed=1).update([])["sliding"]
    assert result.status == "unreliable"
    assert "raised ValueError: no equilibrium" in result.message


def test_a_failed_run_gives_arrays_of_nan_in_the_shape_of_the_others(tmp_path):
    function = function_of(load_asset(write_pier(tmp_path, QUICK)))
    results = function.call_for_arrays({"x": np.array([101.0, 1.0])}, 2, ["profile"])
    np.testing.assert_equal([each["profile"] for each in results], [[nan, nan], [1, 2]])


def test_workers_get_random_fields_and_the_modules_as_they_were_loaded(tmp_path):
    field = {"sd = 1 }": "sd = 1, field = { lower = 0, upper = 1, correlation_length = 1, terms = 2 } }"}
    model = "from helper import twice\ndef sliding(x):\n    return twice(x(0.3))\n"
    (tmp_path / "helper.py").write_text("def twice(x):\n    return 2 * x\n")
    here = function_of(load_asset(write_pier(tmp_path, field, model=model)))
    apart = function_of(load_asset(write_pier(tmp_path, field, '[runs]\ntime_limit = "1h"\n', model)))
    (tmp_path / "helper.py").write_text("def twice(x):\n    return 0\n")
    rows = {"x[1]": np.array([1.0]), "x[2]": np.array([-0.5])}
    assert apart(rows, 1, ["a"])["a"] == here(rows, 1, ["a"])["a"] != 0


def test_memory_keeps_only_the_latest_runs(monkeypatch):
    monkeypatch.setattr(cache, "_MEMORY", 10_000)
    kept, rows = cache.RunCache(["x"]), [Inputs(None, (float(x),)) for x in range(100)]
    for inputs in rows:
        kept.add(inputs, Run(1.0, "1.0"))
    assert 0 < len(found := list(kept.find(rows))) < 30
    assert found == rows[-len(found) :]


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["kill", "interrupt", "finish"])
def test_nothing_outlives_a_script_without_a_main_guard(tmp_path, ending):
    folder, scratch = write_pier(tmp_path / "pier", toml=TWO), tmp_path / "scratch"
    scratch.mkdir()
    (tmp_path / "script.py").write_text(
        "import signal\nsignal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from monitor.assets.loading import load_asset\nfrom tests.harness.pier import margins\n"
        f"asset = load_asset('pier')\nprint(margins(asset, {[*WARM_UP, 1]})[-1], flush=True)\n"
        "margins(asset, [float(input())])\n"
    )
    with subprocess.Popen(
        [sys.executable, "script.py"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT), "TMPDIR": str(scratch)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        bufsize=0,
    ) as script:
        try:
            assert script.stdout.readline() == b"2.0\n"
            if ending != "finish":
                script.stdin.write(b"104\n")
                until((folder / "child").exists)
            children = psutil.Process(script.pid).children(recursive=True)
            assert calls(folder)[-1][0] in [child.pid for child in children]
            if ending == "finish":
                script.stdin.write(b"2\n")
            else:
                script.send_signal({"kill": 9, "interrupt": 2}[ending])
            assert (script.wait(PATIENCE) == 0) == (ending == "finish")
        finally:
            script.kill()
    until(lambda: not any(map(is_running, children)), lambda: children)
    assert list(scratch.iterdir()) == []


def test_a_run_process_holds_no_file_that_the_next_run_deletes(tmp_path):
    margins(load_asset(write_pier(tmp_path, toml=TWO)), [*WARM_UP, 0.4, 0.5])
    pid, _ = calls(tmp_path)[-1]
    assert pid != os.getpid()
    assert not [file.path for file in psutil.Process(pid).open_files() if "relwatch-runs-" in file.path]
