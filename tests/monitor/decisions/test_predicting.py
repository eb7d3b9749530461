from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest
from scipy.stats import lognorm, norm, t

from relwatch import Tracker
from tests.cases.changes import PIER, PIER_MODEL, START, write
from tests.cases.decisions import (
    BEAM,
    BEAM_MODEL,
    BEAM_POSTERIOR,
    BEAM_READINGS,
    WALL,
    WALL_MODEL,
    WALL_READINGS,
    sag,
    wall_grid,
)

LEVEL = """\
name = "level"
start = 2026-01-01T00:00:00Z
[variables]
x = { dist = "normal", mean = 10, sd = 1 }
[sensors.gauge]
variable = "x"
error = ERROR
[limit_states.g]
"""
LEVEL_MODEL = "def g(x):\n    return 14 - x\n"


def summary(distribution):
    quantiles = dict(zip(("q05", "q50", "q95"), distribution.ppf([0.05, 0.5, 0.95]), strict=True))
    return {"mean": distribution.mean(), "sd": distribution.std(), **quantiles}


def check(found, exact):
    for key, value in exact.items():
        assert found[key] == pytest.approx(
            value, abs=(0.15 if key in ("q05", "q95") else 0.05) * exact["sd"]
        ), key


def test_outputs_come_with_each_result_now_and_at_dates_ahead(beam):
    output = beam.update()["bending"].outputs["final_sag"]
    assert (output["unit"], [point["at"]["days"] for point in (output, *output["forecast"])]) == (
        "mm",
        [1000, 2000, 3000],
    )
    for point in (output, *output["forecast"]):
        check(point, summary(BEAM_POSTERIOR.of(sag(50, point["at"]["days"]))))


def test_a_sensor_is_predicted_with_its_error_and_an_output_without(beam):
    check(beam.predict("final_sag", load=80), summary(BEAM_POSTERIOR.of(sag(80, 1000))))
    for days in (
        2000,
        date(2031, 6, 24),
        "2031-06-24",
        datetime(2031, 6, 24, tzinfo=UTC),
        np.datetime64("2031-06-24"),
    ):
        check(
            found := beam.predict("sag", load=80, days=days), summary(BEAM_POSTERIOR.of(sag(80, 2000), 0.5))
        )
    assert found.sd_without_error == pytest.approx(BEAM_POSTERIOR.of(sag(80, 2000)).std(), rel=0.03)


def test_a_skewed_output_and_the_draws_match_the_grid(wall):
    grid = wall_grid()
    check(wall.predict("drift", fill=2), grid.summary(grid.drift(2)))
    draws = wall.samples(20_000)
    assert {name: len(values) for name, values in draws.items()} == {"a": 20_000, "b": 20_000}
    for name, values in draws.items():
        exact = grid.summary(getattr(grid, name))
        check(
            {"mean": values[:10_000].mean(), "sd": values.std()}, {key: exact[key] for key in ("mean", "sd")}
        )


@pytest.mark.slow
def test_the_table_of_variables_is_within_a_twentieth_of_an_sd_cold_and_warm(tmp_path):
    beam = write(
        tmp_path / "beam", BEAM[: BEAM.index("[outputs")] + BEAM[BEAM.index("[limit_states") :], BEAM_MODEL
    )
    wall = write(tmp_path / "wall", WALL.replace("[outputs.drift]\nat = { fill = 1 }", ""), WALL_MODEL)
    errors, grid = [], wall_grid()
    for seed in range(20):
        tracker = Tracker(beam, seed=seed)
        posterior = [tracker.update(reading) for reading in BEAM_READINGS][-1]["bending"].posterior
        errors += list(
            ([each["mean"] for each in posterior.values()] - BEAM_POSTERIOR.mean)
            / np.sqrt(BEAM_POSTERIOR.covariance.diagonal())
        )
        for name, found in Tracker(wall, seed=seed).update(WALL_READINGS)["toppling"].posterior.items():
            exact = grid.summary(getattr(grid, name))
            errors.append((found["mean"] - exact["mean"]) / exact["sd"])
    assert np.abs(errors).max() < 0.05


def test_the_next_reading_inherits_the_bias_and_the_correlated_error_of_those_before(tracker_of):
    error = '{ kind = "normal", sd = 0.8, bias_sd = 0.6, correlation_time = "10d", noise_sd = 0.2 }'
    days, values = np.array([0.0, 3, 7, 9]), np.array([11.0, 11.6, 12.1])
    readings = [
        {"sensor": "gauge", "value": y, "time": START + timedelta(day)}
        for day, y in zip(days, values, strict=False)
    ]
    covariance = 1 + 0.36 + 0.64 * np.exp(-np.abs(days[:, None] - days) / 10) + 0.04 * np.eye(4)
    gain = np.linalg.solve(covariance[:3, :3], covariance[3, :3])
    exact = norm(10 + gain @ (values - 10), np.sqrt(covariance[3, 3] - gain @ covariance[3, :3]))
    check(
        tracker_of(LEVEL.replace("ERROR", error), LEVEL_MODEL, readings).predict("gauge", days=9),
        summary(exact),
    )


@pytest.mark.parametrize(
    ("error", "exact"),
    [
        ('{ kind = "lognormal", cov = 0.5 }', lognorm(np.sqrt(np.log(1.25)), scale=10)),
        ('{ kind = "student_t", scale = 2, dof = 4 }', t(4, 10, 2)),
        ('{ kind = "ratio", sd = 0.05 }', norm(10, 0.5)),
    ],
)
def test_each_kind_of_error_has_its_own_spread(tracker_of, error, exact):
    asset = LEVEL.replace("ERROR", error).replace("sd = 1 }", "sd = 0.001 }")
    check(tracker_of(asset, LEVEL_MODEL).predict("gauge"), summary(exact))


def test_a_process_runs_on(tracker_of):
    tracker = tracker_of(PIER.replace("\njumps", "\n# jumps"), PIER_MODEL)
    check(tracker.predict("loss", days=4 * 365), summary(norm(0, 0.02)))


def test_an_output_that_fails_holds_up_no_probability(tracker_of):
    model = BEAM_MODEL.replace("    return 0.1", "    assert (days < 2500).all(), 'too late'\n    return 0.1")
    result = tracker_of(BEAM, model, BEAM_READINGS).update()["bending"].to_dict()
    assert (result["status"], result["outputs"]["final_sag"]["mean"]) == ("ok", None)
    assert "too late" in result["outputs"]["final_sag"]["message"]
