from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from scipy.special import ndtr

from monitor.assets.loading import load_asset
from monitor.readings.reading import Reading
from monitor.updating.updater import StaleState, Updater
from tests.cases import traps
from tests.cases.case import only
from tests.cases.following import follow
from tests.cases.linear import START, linear_stream, ramp
from tests.cases.small import small


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "method"),
    [
        (lambda: linear_stream(40, bias_sd=0.2, correlation_hours=3), "auto"),
        (lambda: ramp(1500, 100), "auto"),
        (traps.cliff, "auto"),
        (lambda: linear_stream(3), "ru-sais"),
        (lambda: linear_stream(3), "ceis"),
        (lambda: ramp(4, 1), "buak-ais"),
    ],
)
def test_resuming_changes_nothing(tmp_path, case, method):
    case = case()
    asset = load_asset(case.write(tmp_path), method=method)
    straight, resumed = (follow(asset, case.steps, resume)[0] for resume in (False, True))
    for one, other in zip(straight, resumed, strict=True):
        assert (
            replace(only(one.results), seconds=0).to_dict()
            == replace(only(other.results), seconds=0).to_dict()
        )
        assert one.surprises == other.surprises


@pytest.mark.slow
def test_a_vmfn_and_a_probability_resume_too(tmp_path):
    case = small("ndtr(x - 3.5)", model="from scipy.special import ndtr")
    case.asset += 'kind = "probability"\n'
    asset = load_asset(case.write(tmp_path, 'method = "sis"\nfamily = "vmfn"'))
    steps = [[{"sensor": "s", "value": value}] for value in (0.5, 1.0, 0.2)]
    straight, resumed = (only(follow(asset, steps, resume)[0][-1].results) for resume in (False, True))
    assert (resumed.pf, resumed.start, resumed.status) == (straight.pf, "warm", "ok")


@pytest.mark.slow
def test_new_conditions_cost_in_proportion_and_the_state_stays_bounded(tmp_path):
    case = ramp(6000, 20)
    asset = load_asset(case.write(tmp_path))
    (short, small_state), (long, large_state) = follow(asset, case.steps[:30]), follow(asset, case.steps)
    results = [only(update.results) for update in long]
    assert np.array([result.pf for result in results]) == pytest.approx(case.exact, rel=0.25)
    assert sum(r.model_calls for r in results) < 15 * sum(
        only(update.results).model_calls for update in short
    )
    assert len(large_state) < 2.5 * len(small_state)


def test_a_surprise_is_the_readings_z_score(tmp_path):
    asset = load_asset(small().write(tmp_path))
    steps = [[{"sensor": "s", "value": value}] for value in (1.0, 0.0, 4.0, 0.9)]
    bounds = [{"sensor": "s", "value": -3, "relation": relation} for relation in (">=", "<=")]
    updates, _ = follow(asset, [[], *steps, bounds])
    expected = [1 / np.sqrt(1.25), -0.8 / np.sqrt(0.45), (4 - 4 / 9) / np.sqrt(0.25 + 1 / 9)]
    assert [update.surprises[0] for update in updates[1:4]] == pytest.approx(expected, rel=0.12)
    assert ["standard deviations" in only(update.results).message for update in updates[1:5]] == [0, 0, 1, 0]
    assert updates[5].surprises[0] == 0
    assert updates[5].surprises[1] < -6


@pytest.mark.slow
def test_surprises_under_correlated_errors_are_standard_normal(tmp_path):
    case = linear_stream(200, bias_sd=0.5, correlation_hours=20)
    updates, _ = follow(load_asset(case.write(tmp_path)), case.steps)
    z = np.array([update.surprises[0] for update in updates])
    assert abs(z.mean()) < 0.25
    assert 0.85 < z.std() < 1.15
    low, middle, high = np.array([update.bands[0] for update in updates]).T
    values = np.array([step[0]["value"] for step in case.steps])
    assert (values - middle) / (high - low) * 3.92 == pytest.approx(z, abs=0.15)


@pytest.mark.parametrize(
    ("error", "predicts", "band"),
    [
        ('kind = "normal", sd = 0.5', "2 + 0.1 * x", 2 + 1.96 * np.hypot(0.5, 0.1) * np.array([-1, 0, 1])),
        ('kind = "lognormal", cov = 0.1', "np.exp(0.1 * x)", np.exp(1.96 * 0.1412 * np.array([-1, 0, 1]))),
        ('kind = "student_t", scale = 1, dof = 3', "0 * x", 3.182 * np.array([-1, 0, 1])),
    ],
)
def test_the_band_is_where_a_reading_was_expected(tmp_path, error, predicts, band):
    asset = load_asset(small(error=error, predicts=predicts).write(tmp_path))
    updates, _ = follow(asset, [[], [{"sensor": "s", "value": 1.3}]])
    assert updates[1].bands == [pytest.approx(band, abs=0.03)]


def test_a_skewed_prediction_has_a_skewed_band(tmp_path):
    asset = load_asset(small(error='kind = "normal", sd = 0.01', predicts="np.exp(x)").write(tmp_path))
    updates, _ = follow(asset, [[], [{"sensor": "s", "value": 1.3}]])
    assert np.log(updates[1].bands[0]) == pytest.approx([-1.96, 0, 1.96], abs=0.4)


def test_readings_at_one_instant_do_not_break_correlated_errors(tmp_path):
    asset = load_asset(small(error='kind = "normal", sd = 0.5, correlation_time = "1min"').write(tmp_path))
    times = [START, START, START + timedelta(seconds=1)]
    steps = [[{"sensor": "s", "value": 1.0, "time": time, "id": str(k)}] for k, time in enumerate(times)]
    result = only(follow(asset, steps)[0][-1].results)
    assert result.pf == pytest.approx(ndtr((0.8 - 3.5) / np.sqrt(1.2)), rel=0.2)


def test_state_that_does_not_fit_says_why(tmp_path):
    folder = small().write(tmp_path)
    asset = load_asset(folder)
    updater = Updater(asset, list)
    updater.update([Reading("s", 1.0)], START)
    state = updater.state()
    other = load_asset(small("3 - x").write(tmp_path / "other"))
    for owner, data, reason in [
        (other, state, "the model"),
        (load_asset(folder, method="ceis"), state, "method"),
        (asset, state.replace(b'"format": ', b'"format": 9', 1), "format"),
        (asset, state[:-1] + bytes([state[-1] ^ 1]), "corrupt"),
        (asset, state[:200], "corrupt"),
        (asset, b"", "corrupt"),
        (asset, b"[1]\n", "corrupt"),
    ]:
        with pytest.raises(StaleState, match=reason):
            Updater.resume(owner, list, data)
