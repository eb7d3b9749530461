from datetime import timedelta

import numpy as np
import pytest
from scipy.special import ndtr

from monitor.updating.screening import ModelScreen
from relwatch import AssetError, ReadingError, Tracker
from tests.cases.case import Case, standard_normals
from tests.cases.linear import START
from tests.cases.small import small

READING = {"sensor": "s", "value": 1.0}


@pytest.fixture
def tracker(tmp_path):
    return Tracker(small().write(tmp_path), seed=1)


def test_the_posterior_and_the_shares(tracker):
    prior = tracker.update([])["g"]
    assert (prior.start, prior.n_readings, prior.log_evidence) == ("cold", 0, 0)
    assert prior.shares == pytest.approx({"x": 0.5, "w": 0.5}, abs=0.1)
    result = tracker.update([READING])["g"]
    sd = np.sqrt(0.2)
    expected = {"mean": 0.8, "sd": sd, "q05": 0.8 - 1.645 * sd, "q95": 0.8 + 1.645 * sd}
    assert result.posterior["x"] == pytest.approx(expected, abs=0.1)
    assert result.shares == pytest.approx({"x": 0.2 / 1.2, "w": 1 / 1.2}, abs=0.07)
    assert result.start == "warm"


def test_a_variable_that_fails_on_both_sides_has_its_share(tmp_path):
    assert Tracker(small("4 - abs(x)").write(tmp_path), seed=1).update()["g"].shares["x"] > 0.95


def test_an_identity_counts_once_and_a_reading_without_one_is_always_new(tracker):
    timed = {**READING, "time": "2026-01-01T00:00:00Z"}
    assert tracker.update([timed, timed, READING, READING])["g"].n_readings == 3
    assert tracker.update([{**timed, "time": "2026-01-01T01:00:00+01:00"}])["g"].n_readings == 3
    with pytest.warns(UserWarning, match="conflicts"):
        assert tracker.update([{**timed, "value": 2.0}])["g"].n_readings == 3


def test_a_bad_reading_stops_the_whole_call(tracker):
    good = {**READING, "id": "a"}
    with pytest.raises(ReadingError, match=r"readings\[1\].*sensor"):
        tracker.update([good, {"sensor": "t", "value": 1}])
    assert tracker.update([])["g"].n_readings == 0
    assert tracker.update([good])["g"].n_readings == 1


def test_a_model_that_raises_leaves_the_tracker_as_it_was(tmp_path):
    flag = tmp_path / "broken"
    case = small(predicts=f"x + 1 / (not os.path.exists({str(flag)!r})) - 1", model="import os")
    stumbling, steady = (Tracker(case.write(tmp_path), seed=1) for _ in range(2))
    flag.touch()
    with pytest.raises(AssetError, match="ZeroDivisionError"):
        stumbling.update([READING])
    flag.unlink()
    assert stumbling.update([READING])["g"].pf == steady.update([READING])["g"].pf


def test_samples_and_model_calls_are_what_the_model_saw(tmp_path, monkeypatch):
    monkeypatch.setattr(ModelScreen, "check", lambda *_: None)  # its rows are no samples
    log = tmp_path / "seen"
    model = f"""import numpy as np
def both(x, w):
    with open({str(log)!r}, "ab") as file:
        file.write(np.column_stack([x, w]).tobytes())
    return {{"a": 4 - x - w, "b": 3 - x, "s": x}}
"""
    asset = f'name = "shared"\n{standard_normals("xw")}[sensors.s]\nfunction = "both"\n'
    asset += 'error = { kind = "normal", sd = 1 }\n[limit_states]\na.function = "both"\nb.function = "both"'
    results = Tracker(Case("shared", asset, model, [], []).write(tmp_path), seed=1).update([READING])
    assert results["a"].pf == pytest.approx(ndtr(-3.5 / np.sqrt(1.5)), rel=0.2)
    assert results["b"].pf == pytest.approx(ndtr(-2.5 / np.sqrt(0.5)), rel=0.2)
    seen = np.frombuffer(log.read_bytes()).reshape(-1, 2)
    assert results["a"].model_calls == len(seen)
    assert len(np.unique(seen, axis=0)) <= results["a"].samples <= len(seen) < 1.1 * results["a"].samples


def test_conditions_follow_the_latest_reading_and_the_clock(tmp_path):
    asset = f"""name = "ageing"
    conditions = ["load"]
    start = {START.isoformat()}
    {standard_normals("x")}
    [sensors.s]
    error = {{ kind = "normal", sd = 1e6 }}
    [limit_states.loaded]
    at = {{ load = "latest" }}
    [limit_states.aged]
    at = {{ days = "now+100d" }}"""
    model = """def s(x, load): return x * load
def loaded(x, load): return 6 - load - x
def aged(x, days): return 5 - days / 100 - x
"""
    tracker = Tracker(Case("ageing", asset, model, [], []).write(tmp_path), seed=1)
    results = tracker.update([], now=START)
    assert results["loaded"].status == "unreliable"
    assert "`load`" in results["loaded"].message
    assert results["aged"].pf == pytest.approx(ndtr(-4), rel=0.2)

    for day, load, governing in [(5, 1.0, 1.0), (9, 3.0, 3.0), (7, 0.0, 3.0), (10, -1.0, -1.0)]:
        reading = {**READING, "time": START + timedelta(days=day), "load": load}
        results = tracker.update([reading], now=START + timedelta(days=200))
        assert results["loaded"].at == {"load": governing}
        assert results["loaded"].pf == pytest.approx(ndtr(governing - 6), rel=0.2)
    assert results["aged"].at == {"days": 300}
    assert results["aged"].pf == pytest.approx(ndtr(-2), rel=0.2)
