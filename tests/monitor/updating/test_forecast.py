"""Forecasts over time and other conditions, crossings and survival, against exact answers."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

from monitor.assets.loading import load_asset
from monitor.updating.updater import Updater
from relwatch import AssetError, Tracker
from tests.cases.ahead import SEEDS, ageing, alert, assert_figures, day, figures, staged, survey
from tests.cases.small import X

READING = {"sensor": "s", "value": 0.5}  # after it, x has the mean 0.4 and the variance 0.2
SD = np.sqrt(1.2)  # of x + w, then
NEXT_YEAR = 'at = { days = "now+365d" }\nsurvived = { days = "now" }'
BY_CYCLES = {"returns": "4 - x - w - cycles / 1000", "takes": "cycles"}


def failed_by(days):
    """For the default margin, after `READING`."""
    return ndtr((np.asarray(days) / 1000 - 3.6) / SD)


def follow(path, days, seed):
    """One result for each day on the clock. The reading comes on the first."""
    tracker = Tracker(path, seed=seed)
    return [tracker.update([READING] * (k == 0), now=day(each))["g"] for k, each in enumerate(days)]


@pytest.mark.slow
def test_a_forecast_over_days_moves_with_the_clock(tmp_path):
    path = ageing('at = { days = "now" }\nforecast = { days = ["now+365d", "now+2000d"] }').write(tmp_path)
    runs = [[f for result in follow(path, [0, 900], seed) for f in figures(result)] for seed in SEEDS]
    days = [0, 365, 2000, 900, 1265, 2900]
    assert [figure["at"]["days"] for figure in runs[0]] == days
    assert_figures(runs, failed_by(days))


@pytest.mark.slow
def test_a_forecast_over_a_condition_waits_for_its_first_value(tmp_path):
    keys = 'at = { cycles = "latest" }\nforecast = { cycles = [500, 1500] }' + alert("a", "beta_below = 2.5")
    path, runs = ageing(keys, **BY_CYCLES).write(tmp_path), []
    for seed in SEEDS:
        tracker = Tracker(path, seed=seed)
        waiting = tracker.update()["g"]
        assert (waiting.status, waiting.forecast, waiting.crossings) == ("unreliable", [], [])
        runs.append(figures(tracker.update(READING | {"cycles": 100})["g"]))
    assert_figures(runs, failed_by([100, 500, 1500]))


@pytest.mark.slow
def test_a_crossing_in_time_has_a_date(tmp_path):
    keys = 'at = { days = "now" }\nforecast = { days = ["now+365d", "now+2000d"] }'
    for name, beta in {"passed": 3.5, "soon": 3.1, "later": 2.3, "never": 1}.items():
        keys += alert(name, f"beta_below = {beta}")
    for seed in SEEDS:
        [result] = follow(ageing(keys).write(tmp_path), [50], seed)
        assert [crossing["alert"] for crossing in result.crossings] == ["soon", "later"]
        for crossing, beta in zip(result.crossings, (3.1, 2.3), strict=True):
            days = crossing["at"]["days"]
            assert days == pytest.approx(1000 * (3.6 - beta * SD), abs=70)
            assert abs(crossing["time"] - day(days)).total_seconds() <= 1
    assert result.to_dict()["crossings"][0]["time"].endswith("Z")


@pytest.mark.parametrize("sign", [1, -1])
def test_a_crossing_lies_ahead_whichever_way_the_condition_runs(tmp_path, sign):
    keys = f'at = {{ cycles = "latest" }}\nforecast = {{ cycles = {[0, sign * 500, sign * 2000]} }}'
    case = ageing(keys + alert("a", "beta_below = 2"), f"4 - x - w - {sign} * cycles / 1000", "cycles")
    [crossing] = Tracker(case.write(tmp_path), seed=1).update(READING | {"cycles": sign * 800})["g"].crossings
    assert crossing["at"]["cycles"] == pytest.approx(sign * 1000 * (3.6 - 2 * SD), abs=70)
    assert crossing["time"] is None


def test_a_crossing_among_stages_is_the_first_past_the_threshold(tmp_path):
    path = staged(alert("a", "beta_below = 3.1")).write(tmp_path)
    result = Tracker(path, seed=1).update(survey("pour", 0.2))["g"]
    assert result.crossings == [{"alert": "a", "stage": "strike", "at": {}, "time": None}]


def _weibull_failed_by(days):
    density = np.exp(-((X - 0.4) ** 2) / 0.4)
    return -np.expm1(-np.exp(X) * (days / 2e5) ** 2) @ density / density.sum()


def _either_failed_by(days):
    return 1 - (1 - ndtr((days / 5000 - 3.1) / np.sqrt(0.2) / 2.5)) * (1 - ndtr(days / 5000 - 3.2))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "returns", "cumulative", "days"),
    [
        ("margin", "4 - x - w - days / 1000", failed_by, [0, 1, 365, 3000, 5000]),
        # The year is about a twentieth of all the failures by its end, and then a two-hundredth.
        ("margin", "4 - x - w - days / 2e4", lambda days: failed_by(days / 20), [7000, 7365]),
        ("margin", "4 - x - w - days / 2e5", lambda days: failed_by(days / 200), [7000, 7365]),
        ("margin", "np.minimum(4.1 - 2.5 * x, 3.2 + w) - days / 5000", _either_failed_by, [0, 4000]),
        ("probability", "ndtr(x + days / 1000 - 4)", failed_by, [0, 365, 3000]),
        ("probability", "-np.expm1(-np.exp(x) * (days / 2e5) ** 2)", _weibull_failed_by, [0, 7000]),
    ],
    ids=["plain", "sliver", "thin sliver", "two modes", "probability", "lifetime distribution"],
)
def test_next_year_for_a_structure_that_has_stood_so_far(tmp_path, kind, returns, cumulative, days):
    path = ageing(f'kind = "{kind}"\n{NEXT_YEAR}', returns).write(tmp_path)
    runs = [list(map(vars, follow(path, days, seed))) for seed in SEEDS]
    assert_figures(runs, [(cumulative(d + 365) - cumulative(d)) / (1 - cumulative(d)) for d in days])


@pytest.mark.parametrize(
    ("kind", "returns"), [("margin", "4 - x - w - days / 1000"), ("probability", "ndtr(x + days / 1000 - 4)")]
)
@pytest.mark.slow
def test_a_forecast_counts_from_what_was_survived(tmp_path, kind, returns):
    keys = f'kind = "{kind}"\nat = {{ days = 3000 }}\nsurvived = {{ days = "now" }}\n'
    keys += "forecast = { days = [4000] }"
    path = ageing(keys, returns).write(tmp_path)
    runs = [[f for result in follow(path, [1000, 2700], seed) for f in figures(result)] for seed in SEEDS]
    exact = [1 - (1 - failed_by(end)) / (1 - failed_by(now)) for now in (1000, 2700) for end in (3000, 4000)]
    assert_figures(runs, exact)


@pytest.mark.parametrize(
    ("kind", "returns"), [("margin", "4 - x - w - days / 1000"), ("probability", "ndtr(x + days / 1000 - 4)")]
)
def test_conditions_milder_than_those_survived_give_no_all_clear(tmp_path, kind, returns):
    case = ageing(f'kind = "{kind}"\nat = {{ days = 100 }}\nsurvived = {{ days = "now" }}', returns)
    [result] = follow(case.write(tmp_path, "max_samples = 20000"), [500], seed=1)
    assert result.status == "unreliable"
    assert "harsher" in result.message


@pytest.mark.parametrize(("kind", "returns"), [("margin", "4 - x - w"), ("probability", "ndtr(x - 4")])
def test_resuming_as_the_clock_moves_changes_nothing(tmp_path, kind, returns):
    returns += " - days / 1000" if kind == "margin" else " + days / 1000)"
    keys = f'kind = "{kind}"\n{NEXT_YEAR}\nforecast = {{ days = ["now+900d"] }}'
    asset = load_asset(ageing(keys, returns).write(tmp_path))
    straight, resumed = Updater(asset, list, 1), Updater(asset, list, 1)
    for days in (0, 0, 10, 2000):
        one, other = (each.update([], day(days)).results["g"] for each in (straight, resumed))
        assert replace(one, seconds=0).to_dict() == replace(other, seconds=0).to_dict()
        resumed = Updater.resume(asset, list, resumed.state())


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ("forecast = true", "limit_states.g.forecast"),
        ("forecast = {}", "one condition a list"),
        ("forecast = { days = 5 }", "one condition a list"),
        ("forecast = { days = [] }", "one condition a list"),
        ('forecast = { days = ["latest"] }', "one condition a list"),
        ("forecast = { day = [1] }", "did you mean `days`"),
        ("forecast = { x = [1] }", "only conditions"),
        ("forecast = { days = [1, 3, 2] }", "rise or fall"),
        ('forecast = { days = [1, "now+2d"] }', "of one form"),
        ('forecast = { days = ["now+1y"] }', "forecast.days"),
        ("forecast = { days = [[1]] }", "forecast.days"),
        ("survived = {}", "`survived` must set it"),
        ('survived = { days = "now" }', "the same as `at`"),
        (alert("a", "beta_below = 3\nforecast = true"), "has no `forecast`"),
        ("forecast = { days = [9] }" + alert("a", "beta_below = 3\nforecast = 0"), "forecast"),
        ("forecast = { days = [9] }" + alert("a", 'beta_below = 3\nforecast = "all"'), "forecast"),
    ],
)
def test_mistakes(tmp_path, keys, complaint):
    with pytest.raises(AssetError, match=complaint):
        load_asset(ageing(f'at = {{ days = "now" }}\n{keys}').write(tmp_path))
