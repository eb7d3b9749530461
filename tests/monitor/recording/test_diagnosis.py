"""The error that `diagnose` proposes, on simulated readings and on real ones."""

import tomllib

import numpy as np
import pytest
from scipy.signal import lfilter

from monitor.assets.loading import load_asset
from monitor.assets.values.durations import parse_duration
from monitor.readings.checking import check_reading
from monitor.recording.diagnosis import diagnoses
from relwatch import Tracker
from tests.cases import z24
from tests.cases.changes import GIRDER, kinds, series, write
from tests.cases.hard import DATA, HARD

needs_data = pytest.mark.skipif(not DATA.exists(), reason="the real series are not beside the checkout")


def diagnosis_of(folder, readings):
    asset = load_asset(folder)
    return next(diagnoses(asset, [check_reading(asset, each) for each in readings], 0))


def test_an_error_that_fits_is_left_alone(tmp_path):
    found = diagnosis_of(write(tmp_path), series(1 + 0.1 * np.random.default_rng(0).standard_normal(1000)))
    assert (found["proposal"], found["checks"]) == (None, [])
    assert (found["held"], found["scatter"], found["correlation"]) == pytest.approx((0.95, 1, 0), abs=0.06)


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0, 0.05])
def test_a_correlated_error_is_recovered(tmp_path, noise):
    rng, rho = np.random.default_rng(0), np.exp(-1 / 10)
    errors = lfilter([0.08 * np.sqrt(1 - rho**2)], [1, -rho], rng.standard_normal(2000))
    found = diagnosis_of(write(tmp_path), series(1 + errors + noise * rng.standard_normal(2000)))
    error = tomllib.loads(found["proposal"])["error"]
    assert (error["sd"], error.get("noise_sd", 0)) == pytest.approx((0.08, noise), rel=0.15)
    assert parse_duration(error["correlation_time"]) == pytest.approx(36_000, rel=0.3)


def test_the_command_prints_a_line_to_paste(tmp_path, cli):
    folder = write(
        tmp_path / "girder", GIRDER.replace('"normal", sd = 0.1 }\n\n[l', '"lognormal", cov = 0.1 }\n\n[l')
    )
    values = np.exp(0.03 * np.random.default_rng(0).standard_normal(300))
    (tmp_path / "readings.csv").write_text("sensor,value\n" + "".join(f"gauge,{value}\n" for value in values))
    printed = cli("diagnose", folder, tmp_path / "readings.csv").stdout
    assert "100% of 300 readings fell within their 95 % band" in printed
    [line] = [line for line in printed.splitlines() if line.startswith("error =")]
    assert tomllib.loads(line)["error"] == {"kind": "lognormal", "cov": pytest.approx(0.03, rel=0.1)}


@needs_data
@pytest.mark.slow
def test_the_embankment_is_flagged_and_its_proposed_bands_hold(tmp_path):
    case = HARD["embankment"]()
    found = diagnosis_of(case.write(tmp_path), case.steps[0])
    assert found["checks"]
    assert found["held"] < 0.5
    case.asset = case.asset.replace('error = { kind = "normal", sd = 0.02 }', found["proposal"])
    mended = diagnosis_of(case.write(tmp_path), case.steps[0])
    assert (mended["checks"], mended["held"] > 0.9) == ([], True)


@needs_data
@pytest.mark.slow
def test_the_damage_of_z24_is_found_within_a_day_and_nothing_before_it(tmp_path):
    readings = z24.z24_readings()
    line = diagnosis_of(
        z24.write_kinked(tmp_path, 'error = { kind = "normal", sd = 0.05 }'), readings[:3000]
    )["proposal"]
    tracker = Tracker(z24.write_kinked(tmp_path, line), seed=0)
    for start in range(0, z24.LAST_SOUND, 20):  # a shift stands for longer than that
        assert "shift" not in kinds(
            tracker.update(readings[start : min(start + 20, z24.LAST_SOUND)])["stiffness"]
        )
    assert "shift" in kinds(tracker.update(readings[z24.LAST_SOUND : z24.LAST_SOUND + 24])["stiffness"])
