from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

from estimators.surrogates.kriging import Kriging
from monitor.assets.loading import load_asset
from relwatch import AssetError, Tracker
from tests.cases import dynamics, hidden, papers, systems
from tests.cases.case import only, readings
from tests.cases.linear import ramp
from tests.cases.small import small
from tests.cases.surrogates import IDENTIFICATIONS, moment_ratios
from tests.monitor.updating.test_updater import follow

UNAUDITED = 'method = "buak-ais"\naudit = false'


@pytest.mark.slow
@pytest.mark.parametrize("name", IDENTIFICATIONS)
def test_the_papers_posteriors_in_no_more_runs(tmp_path, name):
    identification = IDENTIFICATIONS[name]
    runs = identification.case.run(tmp_path, range(3), estimator=UNAUDITED)
    assert moment_ratios(identification, runs).mean(axis=0) == pytest.approx(1, abs=0.05)
    assert runs.field("model_calls").mean() <= 1.2 * identification.papers_runs


@pytest.mark.slow
def test_both_stages_of_the_truss(tmp_path):
    runs = papers.truss().run(tmp_path, range(4), "buak-ais")
    assert runs.ok.all()
    assert runs.ratios.mean(axis=0) == pytest.approx(1, abs=0.1)
    assert runs.covered.mean() > 0.8
    assert runs.field("model_calls").sum(axis=1).max() <= 120
    assert (runs.field("start")[:, 1] == "warm").all()


@pytest.mark.slow
def test_a_mode_that_the_readings_hide(tmp_path):
    assert papers.parabola().run(tmp_path, range(3), "buak-ais").right.all()


@pytest.mark.slow
def test_the_surrogate_serves_readings_under_new_conditions(tmp_path):
    runs = ramp(12, 1).run(tmp_path, [0], "buak-ais")
    assert runs.right.all()
    assert runs.field("model_calls")[:, 6:].sum() < 10


@pytest.mark.slow
def test_a_margin_given_in_parts_is_their_least_and_needs_few_runs(tmp_path):
    case = small('{"g/left": 4 + x, "g/right": 4.2 - x, "g/up": 4.1 - w}')
    case.exact = [1 - (ndtr(4) - ndtr(-4.2)) * ndtr(4.1)]
    assert case.run(tmp_path, range(3)).right.all()
    assert case.run(tmp_path, range(3), "buak-ais").right.all()
    runs = case.run(tmp_path, range(3), estimator=UNAUDITED)
    assert runs.right.all()
    assert runs.field("model_calls").max() < 20


@pytest.mark.slow
def test_a_surrogate_that_runs_out_of_runs_says_so(tmp_path):
    runs = systems.four_branches().run(tmp_path, range(3), estimator='method = "buak-ais"\nmax_runs = 14')
    assert not runs.ok.any()
    assert all("max_runs" in run[0].message for run in runs.results)
    assert runs.field("samples").max() <= 14


@pytest.mark.slow
def test_runs_that_give_nan_are_never_safe(tmp_path):
    case = small("np.where(x < -1.5, np.nan, 6 - x - w)", steps=readings("s", [-1.0]))
    [[result]] = case.run(tmp_path, [0], estimator='method = "buak-ais"\nmax_runs = 30').results
    assert result.status == "unreliable"
    assert "NaN" in result.message


@pytest.mark.slow
def test_an_anchorage_behind_yielding_steel(tmp_path):
    assert hidden.anchor().run(tmp_path, range(3), "buak-ais").right.all()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 9))
def test_the_least_of_margins_in_different_units(tmp_path, seed):
    assert hidden.least_of(seed).run(tmp_path, [seed], "buak-ais").right.all()


@pytest.mark.slow
def test_a_mode_that_no_early_run_touches_takes_the_audit(tmp_path):
    assert hidden.beam().run(tmp_path, range(3), "buak-ais").right.all()
    assert hidden.misses(hidden.beam().run(tmp_path, range(6), estimator=UNAUDITED)).any()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_trigger_is_never_missed_with_confidence(tmp_path, seed):
    assert not hidden.misses(hidden.triggered(seed).run(tmp_path, [seed], "buak-ais")).any()


@pytest.mark.slow
def test_it_looks_further_as_the_known_mode_fades(tmp_path):
    assert hidden.fading().run(tmp_path, range(2), "buak-ais").right.all()


@pytest.mark.parametrize(
    "margin", ["np.minimum(12 - x, 1e6 * (6 + w))", '{"g/a": 12 - x, "g/b": 1e6 * (6 + w)}']
)
def test_a_mode_behind_one_that_is_below_the_floor(tmp_path, margin):
    case = small(margin)
    case.exact = [ndtr(-6)]
    assert case.run(tmp_path, range(2), "buak-ais").right.all()


@pytest.mark.slow
def test_a_mode_that_opens_under_later_conditions(tmp_path):
    case = small(steps=readings("s", [0.0]))
    case.asset = 'conditions = ["load"]\n' + case.asset
    case.asset += "at = { load = 0 }\nforecast = { load = [1, 2, 3] }\n"
    case.model += "def g(x, w, load):\n    return np.minimum(2.2 - x, 1e4 * (16 - 4 * load - w))\n"
    for [result] in case.run(tmp_path, range(3), "buak-ais").results:
        assert result.forecast[-1]["status"] == "ok"
        assert result.forecast[-1]["pf"] == pytest.approx(ndtr(-4) + ndtr(-2.2 * 5**0.5), rel=0.25)


def test_it_says_how_far_it_has_looked(tmp_path):
    [[result]] = small("4 - x").run(tmp_path, [0], "buak-ais").results
    assert result.status == "ok"
    assert "4.5 standard deviations" in result.message
    assert "below 3e-06" in result.message


def test_without_the_runs_to_look_it_is_not_ok(tmp_path):
    [[result]] = small("4 - x").run(tmp_path, [0], estimator='method = "buak-ais"\nmax_runs = 13').results
    assert result.status == "unreliable"
    assert "max_runs" in result.message
    assert result.samples <= 13


@pytest.mark.slow
def test_a_model_may_raise_where_only_probes_go(tmp_path):
    model = "def checked(w):\n    assert (w > -5.5).all()\n    return 0\n"
    case = small("4.5 - x + checked(w)", model=model)
    case.exact = [ndtr(-4.5)]
    assert not hidden.misses(case.run(tmp_path, range(2), "buak-ais")).any()


@pytest.mark.slow
def test_a_nan_that_only_probes_meet_does_not_spoil_the_result(tmp_path):
    (tmp_path / "asset.toml").write_text(
        'name = "root"\nvariables.x = { dist = "normal", mean = 0, sd = 1, count = 4 }\n[limit_states.g]'
    )
    (tmp_path / "model.py").write_text(
        "def g(x):\n    return 3.5 - x[:, 0] + 0 * (10 + x[:, 1:].sum(axis=1)) ** 0.5\n"
    )
    result = Tracker(tmp_path, seed=1, method="buak-ais").update()["g"]
    assert result.status == "ok"
    assert result.pf == pytest.approx(ndtr(-3.5), rel=0.15)


@pytest.mark.slow
def test_probes_and_experts_resume_to_the_last_bit(tmp_path):
    case = hidden.fading()
    asset = load_asset(case.write(tmp_path), method="buak-ais")
    straight, resumed = (follow(asset, case.steps[:5], resume)[0] for resume in (False, True))
    for one, other in zip(straight, resumed, strict=True):
        assert replace(only(one.results), seconds=0) == replace(only(other.results), seconds=0)


def test_it_takes_only_margins(tmp_path):
    with pytest.raises(AssetError, match="only margins"):
        Tracker(dynamics.oscillator().write(tmp_path), method="buak-ais").update()


def test_kriging_knows_its_error_and_finds_the_form_that_is_exact():
    rng = np.random.default_rng(0)

    def outputs(x):
        return np.column_stack([np.sin(x[:, 0]) + x[:, 1] * x[:, 2], 3 * np.exp(x @ [0.5, -1, 2])])

    x, unseen, both = rng.standard_normal((60, 3)), rng.standard_normal((500, 3)), np.arange(2)
    kriging = Kriging(x, outputs(x), np.array([True, False]))
    means, sds = kriging.predict(unseen, both, with_sds=True)
    low, middle, high = (kriging.restore(means + z * sds, both) for z in (-2, 0, 2))
    truth = outputs(unseen).T
    assert np.mean((low[0] < truth[0]) & (truth[0] < high[0])) > 0.85
    assert np.median(high[0] - low[0]) < 0.1 * truth[0].std()
    assert middle[1] == pytest.approx(truth[1], rel=1e-5)
