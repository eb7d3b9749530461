"""Construction stages, against exact answers."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import multivariate_normal

from monitor.assets.loading import load_asset
from monitor.readings.checking import check_reading
from monitor.updating.updater import Updater
from relwatch import AssetError, ReadingError, Tracker
from tests.cases.ahead import SEEDS, STAGES, alert, assert_figures, day, figures, staged, staged_pf, survey
from tests.cases.case import UNAUDITED

SURVEYS = [survey("prop", 0.4), survey("pour", 0.2), survey("strike", -0.9), survey("load", 1.1)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("template", "method"),
    [
        (False, "auto"),
        (True, "auto"),
        (True, "ceis"),
        (False, "ru-sais"),
    ],
)
def test_the_present_and_every_stage_to_come(tmp_path, template, method):
    """The failure domain jumps to the other side of x from one stage to the next."""
    path, runs = staged(template=template).write(tmp_path), []
    for seed in SEEDS[: 6 if method == "auto" else 4]:
        tracker = Tracker(path, seed=seed, method=method)
        results = [tracker.update([each])["g"] for each in SURVEYS]
        assert [result.start for result in results] == ["cold", "warm", "warm", "warm"]
        runs.append([figure for result in results for figure in figures(result)])
    asked = [(stage, SURVEYS[: k + 1]) for k in range(4) for stage in list(STAGES)[k:]]
    assert [figure["stage"] for figure in runs[0]] == [stage for stage, _ in asked]
    assert_figures(runs, [staged_pf(*each) for each in asked])


@pytest.mark.slow
def test_a_late_reading_counts_in_its_own_stage_and_leaves_the_present_alone(tmp_path):
    path, runs = staged().write(tmp_path), []
    surveys = [survey("strike", -0.9), survey("pour", 1.8)]
    for seed in SEEDS:
        tracker = Tracker(path, seed=seed)
        runs.append(figures([tracker.update([each])["g"] for each in surveys][-1]))
    assert_figures(runs, [staged_pf(stage, surveys) for stage in ("strike", "load")])


@pytest.mark.slow
def test_a_stage_that_is_set_holds_until_a_reading_names_a_later_one(tmp_path):
    tracker = Tracker(staged().write(tmp_path), seed=1)
    seen = []
    for readings, stage, expected in [
        ([], None, "prop"),
        ([], "strike", "strike"),
        (SURVEYS[:1], None, "strike"),
        (SURVEYS[3:], None, "load"),
        ([], "prop", "prop"),
        ([], None, "prop"),
        (SURVEYS[2:3], "pour", "pour"),
    ]:
        result = tracker.update(readings, stage=stage)["g"]
        seen += readings
        assert (result.stage, result.pf) == (expected, pytest.approx(staged_pf(expected, seen), rel=0.25))
    with pytest.raises(ReadingError, match="did you mean `pour`"):
        tracker.update(stage="poor")
    with pytest.raises(ReadingError, match="stage"):
        tracker.update({"sensor": "s", "value": 0})


def test_a_stage_begins_with_the_samples_of_its_forecast(tmp_path):
    tracker = Tracker(staged().write(tmp_path, UNAUDITED), seed=1)
    before, after = tracker.update(SURVEYS[:1])["g"], tracker.update(stage="pour")["g"]
    assert after.model_calls < 0.1 * before.model_calls
    assert after.pf == pytest.approx(before.forecast[0]["pf"], rel=0.1)


def test_a_template_asks_one_row_for_all_stages(tmp_path):
    result = Tracker(staged(template=True).write(tmp_path), seed=1).update(SURVEYS[:1])["g"]
    assert result.model_calls < 1.2 * result.samples


@pytest.mark.slow
def test_a_limit_state_in_some_stages_only(tmp_path):
    case = staged('stages = ["pour", "load"]')
    case.model += "del STAGES['strike']\n"  # so that asking for it would raise
    path, runs = case.write(tmp_path), []
    for seed in SEEDS:
        tracker = Tracker(path, seed=seed)
        prop, pour, strike, load = figures(tracker.update(SURVEYS[:1])["g"])
        between = tracker.update(stage="strike")["g"]
        assert [(f["pf"], f["status"]) for f in (prop, strike, vars(between))] == [(0, "ok")] * 3
        assert between.to_dict()["beta"] is None
        runs.append([pour, load, vars(tracker.update(stage="load")["g"])])
    assert_figures(runs, [staged_pf(stage, SURVEYS[:1]) for stage in ("pour", "load", "load")])


def test_a_limit_state_whose_stages_are_over_leaves_the_posterior_to_follow(tmp_path):
    tracker = Tracker(staged('stages = ["prop"]').write(tmp_path), seed=1)
    tracker.update()
    result = tracker.update(survey("load", 3.4))["g"]
    assert (result.pf, result.posterior["x"]["mean"]) == (0, pytest.approx(4 * 2 * 3.4 / 17, abs=0.05))


@pytest.mark.slow
def test_having_survived_the_earlier_stages(tmp_path):
    case = staged("survived = {}")
    case.model += "STAGES['prop'] = (0.5, 1.5)\nSTAGES['pour'] = (1.0, 2.5)\n"
    path, runs = case.write(tmp_path), []
    for seed in SEEDS:
        tracker = Tracker(path, seed=seed)
        runs.append([tracker.update()["g"].forecast[0], vars(tracker.update(stage="pour")["g"])])
    stood = ndtr(1.5 / np.sqrt(1.25))
    stood_both = multivariate_normal(cov=[[1.25, 1.5], [1.5, 2]]).cdf([1.5, 2.5])
    assert_figures(runs, [ndtr(-2.5 / np.sqrt(2)), 1 - stood_both / stood])


@pytest.mark.slow
def test_the_latest_load_was_survived_in_this_stage_and_not_in_earlier_ones(tmp_path):
    case = staged('at = { load = 3 }\nsurvived = { load = "latest" }')
    case.asset = 'conditions = ["load"]\n' + case.asset
    case.model += "def g(w, load, stage):\n    return (2 if stage == 'prop' else 4.5) - w - load\n"
    reading = survey("pour", 0) | {"load": 2.5}
    runs = [[vars(Tracker(case.write(tmp_path), seed=seed).update(reading)["g"])] for seed in SEEDS]
    assert_figures(runs, [1 - ndtr(1.5) / ndtr(2)])


def test_a_proof_load_stays_evidence_after_the_limit_states_last_stage(tmp_path):
    case = staged('stages = ["prop"]\nat = { load = 1 }\nsurvived = { load = 0 }')
    case.asset = 'conditions = ["load"]\n' + case.asset
    case.model += "def g(w, load):\n    return w - load\n"
    result = Tracker(case.write(tmp_path), seed=1).update(stage="load")["g"]
    assert result.posterior["w"]["mean"] == pytest.approx(np.sqrt(2 / np.pi), abs=0.15)


@pytest.mark.slow
def test_resuming_between_stages_changes_nothing(tmp_path):
    asset = load_asset(staged("survived = {}" + alert("a", "beta_below = 3"), template=True).write(tmp_path))
    straight, resumed, history = (*(Updater(asset, lambda: list(history), 1) for _ in range(2)), [])
    for fields, stage in [(SURVEYS[:1], None), ([], "strike"), (SURVEYS[1:2], None), (SURVEYS[3:], None)]:
        readings = [check_reading(asset, each) for each in fields]
        one, other = (each.update(readings, day(0), stage).results["g"] for each in (straight, resumed))
        assert replace(one, seconds=0).to_dict() == replace(other, seconds=0).to_dict()
        history += readings
        resumed = Updater.resume(asset, history.copy, resumed.state())


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ('stages = ["poor"]', "did you mean `pour`"),
        ("stages = []", "would never apply"),
        ('stages = "pour"', "limit_states.g.stages"),
        ('function = "whole"\noutput = "h_{stage}"', "without the output `h_prop`"),
        ('function = "whole"\noutput = "g_{stages}"', "without the output `g_{stages}`"),
    ],
)
def test_mistakes(tmp_path, keys, complaint):
    with pytest.raises(AssetError, match=complaint):
        Tracker(staged(keys).write(tmp_path)).update()


@pytest.mark.parametrize("keys", ['stages = ["pour"]', 'output = "g_{stage}"'])
def test_stages_must_be_declared(tmp_path, keys):
    case = staged(keys)
    case.asset = case.asset.replace(f"stages = {list(STAGES)}", "")
    case.model = "def s(x):\n    return x\ndef g(x):\n    return x\n"
    with pytest.raises(AssetError, match=r"lists no .*`stages`"):
        load_asset(case.write(tmp_path))
