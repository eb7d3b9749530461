"""Quantities that drift and jump, against filters on a grid and Kalman's."""

from datetime import timedelta

import numpy as np
import pytest
from scipy.signal import fftconvolve
from scipy.special import ndtr
from scipy.stats import multivariate_normal

from monitor.assets.loading import load_asset
from monitor.readings.checking import check_reading
from monitor.updating.updater import Updater
from relwatch import AssetError, ReadingError
from tests.cases.changes import (
    PIER,
    PIER_MODEL,
    Feed,
    day,
    kinds,
    pier_on_a_grid,
    pier_readings,
    series,
    transition,
    watched,
    write,
)


def pier(folder, extra="", sd=0.02, seed=0):
    return Feed(write(folder, PIER.replace("sd = 0.02", f"sd = {sd}") + extra, PIER_MODEL), seed)


def assert_right(results, exact, bias=0.08):
    assert {result.status for result in results} == {"ok"}
    ratios = np.array([result.pf for result in results]) / exact
    assert (np.abs(ratios - 1) < 0.25).mean() >= 0.97
    assert abs(np.median(ratios) - 1) < bias


@pytest.mark.slow
@pytest.mark.parametrize(("step", "exact"), [(0.2, 4.1e-3), (0.015, 9.5e-6)])
def test_the_pier_at_once(tmp_path, step, exact):
    result = pier(tmp_path).give(pier_readings(step))
    assert (result.status, result.checks) == ("ok", [])
    assert result.pf == pytest.approx(exact, rel=0.15)
    assert result.posterior["loss"]["mean"] == pytest.approx(step, abs=0.012)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("step", "shape"),
    [
        (0.2, {}),
        (0.03, {"n": 120, "seed": 1}),
        (0.15, {"n": 120, "sd": 0.2}),
        (0.1, {"n": 80, "first": 1500}),
    ],
    ids=["large", "small", "noisy", "begun late"],
)
def test_the_pier_day_by_day(tmp_path, step, shape):
    readings, sd = pier_readings(step, **shape), shape.get("sd", 0.02)
    feed = pier(tmp_path, sd=sd)
    assert_right([feed.give([reading]) for reading in readings], pier_on_a_grid(readings, sd))


TWO = """\
name = "two"
start = 2026-01-01T00:00:00Z
conditions = ["load"]
[variables]
z = { dist = "normal", mean = 0, sd = 1 }
[processes]
scour = { drift = { sd = 0.05, per = "365d" }, jumps = { every = "730d", mean = 0.15, sd = 0.08 } }
rust = { drift = { sd = 0.04, per = "365d" }, jumps = { every = "1500d", mean = 0.1, sd = 0.05 } }
[sensors]
sonar = { variable = "scour", error = { kind = "normal", sd = 0.08 } }
sway = { error = { kind = "lognormal", cov = 0.03 } }
[limit_states.g]
[estimator]
target_cov = 0.035  # one pool serves all the updates, so its error is in their median too
"""
TWO_MODEL = """\
def sway(scour, rust, load):
    return load * (1 + scour) / (1 - 0.5 * rust)
def g(scour, rust, z):
    return 0.9 + 0.15 * z - scour - 1.5 * rust
"""


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_two_processes_and_two_sensors(tmp_path, seed):
    rng, spacing = np.random.default_rng(seed), 0.004
    scour, rust = np.meshgrid(*[spacing * np.arange(-100, 260)] * 2, indexing="ij")
    kernels = (
        transition(spacing, 10, 0.05, (730, 0.15, 0.08)),
        transition(spacing, 10, 0.04, (1500, 0.1, 0.05)),
    )
    density, feed = 1.0 * (scour == 0) * (rust == 0), Feed(write(tmp_path, TWO, TWO_MODEL), seed)
    results, exact, log_sd = [], [], np.sqrt(np.log1p(0.03**2))
    for k in range(1, 71):
        true_scour, true_rust, load = 0.2 * (k > 25), 0.12 * (k > 50), rng.uniform(5, 20)
        sway = load * (1 + true_scour) / (1 - 0.5 * true_rust) * np.exp(log_sd * rng.standard_normal())
        readings = series([sway], k, "sway", 10, load=[load])
        density = fftconvolve(fftconvolve(density, kernels[0][:, None], "same"), kernels[1][None], "same")
        density[density < 1e-14 * density.max()] = 0
        density *= np.exp(-0.5 * (np.log(sway * (1 - 0.5 * rust) / load / (1 + scour)) / log_sd) ** 2)
        if k % 3 == 0:
            readings += series([depth := true_scour + 0.08 * rng.standard_normal()], k, "sonar", 10)
            density *= np.exp(-0.5 * ((depth - scour) / 0.08) ** 2)
        density /= density.sum()
        exact.append((density * ndtr((scour + 1.5 * rust - 0.9) / 0.15)).sum())
        results.append(feed.give(readings))
    assert_right(results, exact, bias=0.12)  # the filter runs up to a tenth high on this curved sensor


@pytest.mark.slow
def test_a_forecast_lets_the_process_run_on(tmp_path):
    model = PIER_MODEL.replace("g(z, loss)", "g(z, loss, days)")
    asset = PIER + 'at = { days = "now" }\nforecast = { days = ["now+365d", "now+1825d"] }\n'
    readings = pier_readings(0.05, n=16)
    result = Feed(write(tmp_path / "ahead", asset, model)).give(readings)
    exact = [pier_on_a_grid(readings, ahead=ahead)[-1] for ahead in (365, 1825)]
    assert [point["pf"] for point in result.forecast] == pytest.approx(exact, rel=0.2)
    assert pier(tmp_path / "silent").give(readings, day(16 + 365)).pf == pytest.approx(exact[0], rel=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("late", [slice(90, 96), slice(5, 80, 7)], ids=["a little", "very"])
def test_late_readings_give_the_same_answer(tmp_path, late):
    asset = load_asset(write(tmp_path, PIER, PIER_MODEL))
    readings = [check_reading(asset, each) for each in pier_readings(0.1, n=100)]
    given = [each for each in readings if each not in readings[late]]
    punctual, tardy = Updater(asset, list, 0), Updater(asset, lambda: given, 0)
    expected = punctual.update(readings, day(100)).results["g"]
    tardy.update(given, day(100))
    tardy = Updater.resume(asset, lambda: given, tardy.state())
    result = tardy.update(readings[late], day(100)).results["g"]
    assert (result.status, result.checks) == ("ok", [])
    assert result.pf == pytest.approx(expected.pf, rel=0.2)
    assert (
        tardy._checkpoint.evidence.course.belief.log_evidence
        == punctual._checkpoint.evidence.course.belief.log_evidence
    )


@pytest.mark.slow
def test_a_wild_reading_is_set_aside_and_a_jump_is_not(tmp_path):
    readings, feed = pier_readings(0.2, n=20), pier(tmp_path)
    before = feed.give(readings[:16])
    assert (before.checks, before.pf > 1e-3) == ([], True)
    doubted = feed.give([readings[16] | {"value": 9999.0}])
    assert (doubted.status, kinds(doubted)) == ("unreliable", ["outlier"])
    assert doubted.alternative["pf"] > 0.8 * before.pf
    after = feed.give(readings[17:])
    assert after.status == "ok"
    assert after.pf == pytest.approx(pier_on_a_grid(readings[:16] + readings[17:])[-1], rel=0.2)


LINEAR = """\
name = "linear"
start = 2026-01-01T00:00:00Z
[variables]
a = { dist = "normal", mean = 0, sd = 1 }
b = { dist = "normal", mean = 0, sd = 1 }
[processes.creep]
drift = { sd = 1, per = "100d" }
[sensors.gauge]
error = { kind = "normal", sd = 0.3, bias_sd = 0.2, correlation_time = "5d", noise_sd = 0.1 }
[sensors.core]
variable = "b"
error = { kind = "normal", sd = 0.5 }
[limit_states.g]
at = { days = %g }
[[events]]
time = 2026-02-10T12:00:00Z
renew = ["creep", "a"]
[[events]]
time = 2026-01-21T12:00:00Z
sensor = "gauge"
"""
LINEAR_MODEL = """\
def gauge(a, b, creep, days):
    return a + b * days / 50 + creep
def g(a, b, creep, days):
    return 3 - a - 0.5 * b - 2 * creep
"""


@pytest.mark.parametrize("when", [15, 40, 60, 90])
def test_drift_with_all_else_that_can_be_declared_against_the_full_covariance(tmp_path, when):
    t = np.append(np.arange(1.0, 61), when)
    renewed, replaced = t > 40.5, t > 20.5
    same, age = renewed == renewed[:, None], t - 40.5 * renewed
    of_creep, of_b = np.r_[np.ones(60), 2], np.r_[t[:60] / 50, 0.5]
    covariance = same * (1 + np.outer(of_creep, of_creep) * np.minimum.outer(age, age) / 100) + np.outer(
        of_b, of_b
    )
    errors = (replaced == replaced[:, None]) * (
        0.04 + 0.09 * np.exp(-np.abs(t - t[:, None]) / 5)
    ) + 0.01 * np.eye(61)
    seen = np.block([[(covariance + errors)[:60, :60], of_b[:60, None]], [of_b[:60], 1.25]])
    shared = np.append(covariance[60, :60], 0.5)
    values = np.linalg.cholesky(seen) @ np.random.default_rng(3).standard_normal(61)
    gain = np.linalg.solve(seen, shared)

    feed = Feed(write(tmp_path, LINEAR % when, LINEAR_MODEL))
    feed.give(series(values[:30], 1, every=1))
    result = feed.give(series(values[30:60], 31, every=1) + series(values[60:], 50, "core", 1))
    exact = ndtr((gain @ values - 3) / np.sqrt(covariance[60, 60] - gain @ shared))
    assert result.status == "ok"
    assert result.pf == pytest.approx(exact, rel=0.2)
    assert result.log_evidence == pytest.approx(multivariate_normal(cov=seen).logpdf(values), abs=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("prediction", ["4 + 400 * loss**2", "4 + 10 * (z + 0.1) * loss"])
def test_a_sensor_that_is_far_from_linear_in_a_process_is_flagged(tmp_path, prediction):
    model = f"{PIER_MODEL}\ndef frequency(z, loss):\n    return {prediction}\n"
    result = Feed(write(tmp_path, PIER, model)).give(series([4.0, 4.02, 4.05, 4.04], 1, "frequency", 200))
    assert result.status == "unreliable"
    assert "`frequency` is NaN or far from linear" in result.message


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("start = 2026-01-01T00:00:00Z", "", "needs a top-level `start`"),
        ('name = "pier"', 'name = "pier"\nvectorized = false', "must be vectorized"),
        ('"normal", sd = 0.02', '"student_t", scale = 0.02, dof = 4', "must be `normal` or `lognormal`"),
        ("[limit_states.g]", '[limit_states.g]\n[estimator]\nmethod = "buak-ais"', "cannot follow processes"),
        (', per = "365d"', "", "`per` is missing"),
        ('"3650d"', '"0d"', "longer than zero"),
        ("processes.loss", "processes.z", "already declared in `variables`"),
        (
            "[limit_states.g]",
            '[limit_states.g]\n[[correlations]]\nbetween = ["z", "loss"]\nrho = 0.5',
            "is a process",
        ),
        (
            "[limit_states.g]",
            '[limit_states.g]\nkind = "first_passage"\nthreshold = 1\nduration = 1\ndt = 0.1\n'
            'intensity = 1\nbarrier = "single"',
            "a first passage cannot take the process `loss`",
        ),
    ],
)
def test_what_is_not_supported_is_refused_with_the_reason(tmp_path, old, new, complaint):
    with pytest.raises(AssetError, match=complaint):
        load_asset(write(tmp_path, PIER.replace(old, new), PIER_MODEL))


@pytest.mark.parametrize(
    ("more", "complaint"), [({"time": None}, "'time' is missing"), ({"relation": "<="}, "sees a process")]
)
def test_a_reading_must_be_timed_and_exact(tmp_path, more, complaint):
    with pytest.raises(ReadingError, match=complaint):
        pier(tmp_path).give([pier_readings(0, n=1)[0] | more], day(1))


@pytest.mark.slow
@pytest.mark.parametrize("blunder", [4.3, 3.0])
def test_a_blunder_that_a_jump_could_explain_lowers_nothing_and_is_set_aside(tmp_path, blunder):
    readings, feed = pier_readings(0.2, n=40), pier(tmp_path)
    before = feed.give(readings[:35])
    assert watched(feed.give([readings[35] | {"value": blunder}])) > 0.9 * before.pf
    after = feed.give(readings[36:])
    assert (after.status, kinds(after), after.alternative) == ("ok", ["outlier"], None)
    assert after.pf == pytest.approx(before.pf, rel=0.3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "prediction",
    [
        "np.exp(0.1 * z) * (1 + loss)",
        "np.exp(0.3 * z) * (1 + loss)",
        "0.1 * z + 3 * np.maximum(loss - 0.15, 0)",
    ],
)
def test_a_jump_before_the_first_reading_that_a_variable_could_hide(tmp_path, prediction):
    asset = PIER.replace("0.01, per", "0.05, per").replace("3650d", "1000d").replace("stiffness = {", "#")
    asset = asset.replace("[processes", 'w = { dist = "normal", mean = 0, sd = 1 }\n[processes')
    model = f"import numpy as np\ndef frequency(z, loss):\n    return {prediction}\n"
    model += "def g(z, w, loss):\n    return 0.75 + 0.15 * w + 0.05 * z - 1.5 * loss\n"
    z, loss = np.linspace(-4.5, 4.5, 901)[:, None], 0.002 * np.arange(-600, 700)
    predicted, kernel = (
        eval(prediction, {"np": np, "z": z, "loss": loss}),
        transition(0.002, 10, 0.05, (1000, 0.1, 0.1)),
    )
    values = predicted[500, 600] + 0.02 * np.random.default_rng(0).standard_normal(12)
    density, exact, feed = np.exp(-(z**2) / 2) * (loss == 0), [], Feed(write(tmp_path, asset, model))
    for value in values:
        density = fftconvolve(density, kernel[None], "same", axes=1)
        density = (
            density * (density > 1e-14 * density.max()) * np.exp(-0.5 * ((value - predicted) / 0.02) ** 2)
        )
        exact.append((density * ndtr((1.5 * loss - 0.75 - 0.05 * z) / 0.15)).sum() / density.sum())
    results = [feed.give([reading]) for reading in series(values, 1, "frequency", 10)]
    ratios = np.array([result.pf for result in results]) / exact
    assert all(
        result.status == "unreliable" or 0.7 < ratio < 1.4
        for result, ratio in zip(results, ratios, strict=True)
    )
    assert "maximum" in prediction or {result.status for result in results} == {"ok"}


@pytest.mark.slow
def test_a_reading_dated_ahead_does_not_pin_the_process_unnoticed(tmp_path):
    readings, feed = pier_readings(0.3, n=20), pier(tmp_path)
    feed.give(readings[:14])
    feed.give([readings[14] | {"time": day(400)}], day(15))
    result = feed.give(readings[15:])
    assert (result.status, "ahead of the clock" in result.message) == ("unreliable", True)


@pytest.mark.slow
def test_a_sensor_that_lags_across_a_jump_loses_no_reading(tmp_path):
    feed = pier(
        tmp_path, '[sensors.second]\nfunction = "frequency"\nerror = { kind = "normal", sd = 0.02 }\n'
    )
    readings = pier_readings(0.3, n=32)
    lagging = [each | {"sensor": "second", "time": each["time"] - timedelta(minutes=5)} for each in readings]
    feed.give(readings[:27] + lagging[:24])
    assert feed.give(lagging[24:25], day(28)).checks == feed.give(readings[27:] + lagging[25:]).checks == []
