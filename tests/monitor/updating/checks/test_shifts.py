"""Shifts, and errors that do not fit, with nothing declared."""

from datetime import timedelta

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.special import ndtr

from tests.cases.changes import (
    GIRDER,
    GIRDER_MODEL,
    Feed,
    day,
    girder_pf,
    kinds,
    series,
    watched,
    with_error,
    write,
)


def noise(n, seed):
    return 0.1 * np.random.default_rng(seed).standard_normal(n)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_girder_that_loses_a_fifth_of_its_section(tmp_path, seed):
    feed, after = Feed(write(tmp_path), seed), 0.8 + noise(500, seed + 100)
    before = feed.at_once(healthy := 1 + noise(5000, seed))
    assert (before.status, before.checks, before.alternative) == ("ok", [], None)
    early = feed.one_by_one(after[:50])
    [check] = early[19].checks
    assert (check["kind"], check["sensor"]) == ("shift", "gauge")
    assert abs(check["since"] - day(5000 / 24)) <= timedelta(hours=5)
    assert 0.5 < early[-1].alternative["pf"] / girder_pf(after[:50]) < 2

    result = feed.at_once(after[50:])
    assert result.status == "unreliable"
    assert result.pf == pytest.approx(girder_pf([*healthy, *after]), rel=0.2)
    assert result.alternative["pf"] == pytest.approx(girder_pf(after), rel=0.25)
    assert "if the structure has changed" in result.message
    assert watched(feed.at_once([1000])) >= watched(result)


@pytest.mark.parametrize("step", [-0.5, -1.0, -3.0])
def test_a_step_is_the_same_in_one_file_and_when_every_reading_of_it_is_wild(tmp_path, step):
    asset = GIRDER.replace("mean = 0.6,", f"mean = {0.8 + step},").replace(
        "mean = 1, sd = 0.1", "mean = 1, sd = 2"
    )
    after = 1 + step + noise(50, 1)
    result = Feed(write(tmp_path, asset)).at_once([*1 + noise(1000, 0), *after])
    assert (result.status, kinds(result)) == ("unreliable", ["shift"])
    assert result.checks[0]["since"] == day(1000 / 24)
    assert result.alternative["pf"] == pytest.approx(
        ndtr((0.8 + step - after.mean()) / np.hypot(0.08, 0.1 / 50**0.5)), rel=0.25
    )


@pytest.mark.slow
def test_a_gauge_with_another_zero_never_gives_the_all_clear(tmp_path):
    feed = Feed(write(tmp_path, GIRDER.replace("mean = 0.6,", "mean = 0.8,")))
    before = feed.at_once(1 + noise(200, 0))
    results = [*feed.one_by_one(2 + noise(10, 1)), feed.at_once(2 + noise(500, 2))]
    assert min(map(watched, results)) >= before.pf
    assert (results[-1].status, kinds(results[-1])) == ("unreliable", ["shift"])


def test_a_harmless_shift_is_listed_and_leaves_the_status(tmp_path):
    result = Feed(write(tmp_path)).at_once([*1 + noise(1000, 0), *1.2 + noise(60, 1)])
    assert (result.status, kinds(result)) == ("ok", ["shift"])
    assert result.alternative["pf"] < result.pf


def test_a_shift_ends_when_the_readings_return(tmp_path):
    feed = Feed(write(tmp_path))
    assert feed.at_once([*1 + noise(5000, 0), *0.8 + noise(40, 1)]).status == "unreliable"
    result = feed.at_once(1 + noise(60, 2))
    assert (result.status, result.checks, result.alternative) == ("ok", [], None)


@pytest.mark.slow
def test_a_slow_drift_is_followed(tmp_path):
    truth = np.r_[np.ones(2000), np.linspace(1, 0.8, 4000)]
    result = Feed(write(tmp_path)).at_once(truth + noise(6000, 0))
    assert (result.status, "shift" in kinds(result)) == ("unreliable", True)
    assert girder_pf([0.85] * 1000) < result.alternative["pf"] < 2 * girder_pf([0.8] * 1000)


def test_a_late_reading_from_before_the_shift_does_not_dilute_it(tmp_path):
    feed, after = Feed(write(tmp_path)), 0.8 + noise(50, 1)
    feed.give(series([*1 + noise(500, 0), *after], 100))
    result = feed.give(series(1 + noise(5, 2)))
    assert 0.5 < result.alternative["pf"] / girder_pf(after) < 2


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["scatter", "correlation"])
def test_errors_that_do_not_fit_are_listed_and_leave_the_status(tmp_path, kind, seed):
    errors = 1.8 * noise(800, seed) if kind == "scatter" else lfilter([0.6], [1, -0.8], noise(800, seed))
    result = Feed(write(tmp_path), seed).at_once(1 + errors)
    assert kind in kinds(result)
    assert result.status == "ok"


def test_conditions_outside_all_that_were_seen(tmp_path):
    asset = GIRDER.replace('variable = "section"\n', "").replace(
        "[variables]", 'conditions = ["temp"]\n[variables]'
    )
    model = GIRDER_MODEL + "def gauge(section, temp):\n    return section + 0 * temp\n"
    feed, temps = Feed(write(tmp_path, asset, model)), np.random.default_rng(0).uniform(5, 25, 100)
    assert feed.give(series(1 + noise(100, 0), temp=temps)).checks == []
    result = feed.give(series([1.0], 100, temp=[-10]))
    assert (result.status, kinds(result)) == ("ok", ["extrapolation"])
    assert "temp = -10" in result.checks[0]["message"]


@pytest.mark.parametrize("setting", ["[checks]\nenabled = false", "[checks.shift]\nenabled = false"])
def test_a_check_can_be_turned_off(tmp_path, setting):
    result = Feed(write(tmp_path, GIRDER + setting)).at_once([*1 + noise(2000, 0), *0.8 + noise(20, 1)])
    assert (result.status, result.checks, result.alternative) == ("ok", [], None)


@pytest.mark.slow
@pytest.mark.parametrize("late", [slice(500, 540), slice(0, 600)], ids=["a gap", "all the past"])
def test_old_readings_that_come_late_do_not_end_a_shift(tmp_path, late):
    after = 0.8 + noise(60, 1)
    readings, feed = series([*1 + noise(600, 0), *after]), Feed(write(tmp_path))
    feed.give([each for each in readings if each not in readings[late]])
    result = feed.give(readings[late], day(30))
    assert (result.status, kinds(result)) == ("unreliable", ["shift"])
    assert 0.5 < result.alternative["pf"] / girder_pf(after) < 2


def test_a_step_is_not_forgotten_once_a_correlated_error_could_have_made_it(tmp_path):
    folder, rho = write(tmp_path, with_error('correlation_time = "100h"')), np.exp(-0.01)
    values = (
        1 + lfilter([np.sqrt(1 - rho**2)], [1, -rho], noise(1800, 0))[1000:] - 0.3 * (np.arange(800) >= 500)
    )
    result = Feed(folder).at_once(values)
    assert (result.status, result.checks[0]["since"]) == ("unreliable", day(500 / 24))
    assert result.alternative["pf"] == pytest.approx(Feed(folder).at_once(values[500:]).pf, rel=0.25)


def test_a_new_gauges_bias_does_not_swallow_a_shift(tmp_path):
    asset = with_error("bias_sd = 0.02") + '[[events]]\ntime = 2026-03-01T00:00:00Z\nsensor = "gauge"\n'
    result = Feed(write(tmp_path, asset)).at_once([*1 + noise(1300, 0), *0.8 + noise(600, 1)])
    assert (result.status, watched(result) > 3e-3) == ("unreliable", True)


@pytest.mark.slow
def test_bounds_show_a_shift_and_sound_ones_do_not(tmp_path):
    def censored(values, first):
        return [
            each | {"value": 0.9, "relation": "<="} if each["value"] < 0.9 else each
            for each in series(values, first)
        ]

    feed = Feed(write(tmp_path))
    assert feed.give(censored(1 + noise(2000, 0), 0)).checks == []
    assert watched(feed.give(censored(0.8 + noise(100, 1), 2000))) > 1e-3


@pytest.mark.parametrize(
    ("variable", "load_sd"), [("section", 0.08), ("load", 0.08 / np.sqrt(1 + 64 * 0.04))]
)
def test_another_sensor_keeps_its_earlier_readings_unless_it_sees_what_has_shifted(
    tmp_path, variable, load_sd
):
    asset = GIRDER + f'[sensors.other]\nvariable = "{variable}"\nerror = {{ kind = "normal", sd = 1 }}\n'
    feed, after = (
        Feed(write(tmp_path, asset.replace("sd = 1 }", "sd = 0.1 }") if variable == "section" else asset)),
        0.8 + noise(100, 1),
    )
    feed.give(series(1 + noise(400, 0)) + series([1 if variable == "section" else 0.6] * 400, sensor="other"))
    exact = ndtr((0.6 - after.mean()) / np.hypot(load_sd, 0.01))
    assert 0.5 < watched(feed.give(series(after, 400))) / exact < 2


@pytest.mark.parametrize("step", [0.3, 1.0])
def test_a_shift_whose_first_reading_is_dated_far_ahead(tmp_path, step):
    feed = Feed(write(tmp_path, GIRDER.replace("mean = 0.6,", f"mean = {0.85 - step},")))
    readings = series([*1 + noise(500, 0), *1 - step + noise(60, 1)])
    feed.give(readings[:500], day(30))
    feed.give([readings[500] | {"time": day(30_000)}], day(30))
    assert watched(feed.give(readings[501:], day(30))) == pytest.approx(0.035, rel=0.5)


def test_without_times_a_sensor_of_the_same_thing_hides_no_shift(tmp_path):
    feed = Feed(
        write(
            tmp_path, GIRDER + '[sensors.other]\nvariable = "section"\nerror = { kind = "normal", sd = 0.1 }'
        )
    )
    feed.give(
        [{"sensor": name, "value": value} for name in ("gauge", "other") for value in 1 + noise(500, 0)],
        day(1),
    )
    after = 0.75 + noise(60, 1)
    result = feed.give([{"sensor": "gauge", "value": value} for value in after], day(1))
    assert 0.5 < watched(result) / girder_pf(after) < 2


@pytest.mark.slow
@pytest.mark.parametrize("limit", [0.9, 1.0, 1.1])
def test_a_detection_limit_raises_nothing(tmp_path, limit):
    for seed in range(3):
        feed, readings = Feed(write(tmp_path), seed), series(1 + noise(1500, seed))
        readings = [
            each | {"value": limit, "relation": "<="} if each["value"] < limit else each for each in readings
        ]
        assert feed.give(readings[:30]).checks == feed.give(readings[30:]).checks == []
