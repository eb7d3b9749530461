"""What a correct asset file turns into."""

import subprocess
import sys
from datetime import UTC, datetime

import numpy as np
import pytest

from monitor.assets.asset import AlertRule, ErrorModel, EstimatorSettings, Latest, Now
from monitor.assets.loading import load_asset

NORMAL_ERROR = 'kind = "normal", sd = 0.5'


def test_a_plain_asset(beam):
    asset = load_asset(beam())
    sensor = asset.sensors["sag"]
    assert (asset.name, asset.stages) == ("beam", ("propped", "free"))
    assert asset.prior.names == ("strength", "stiffness")
    assert (sensor.unit, sensor.conditions, sensor.needs_time, sensor.needs_stage) == (
        "mm",
        ("load",),
        False,
        False,
    )
    assert asset.limit_states["bending"].source.function.arguments == ("strength", "load")
    assert asset.estimator == EstimatorSettings(max_samples=4_000_000, audit=True)


def test_a_folder_stands_for_its_only_toml_file(beam):
    folder = beam()
    path = (folder / "asset.toml").rename(folder / "beam.toml")
    assert load_asset(folder).path == load_asset(str(path)).path == path


@pytest.mark.parametrize("start", ["2025-01-01", '"2025-01-01T00:00:00Z"', "2025-01-01T01:00:00+01:00"])
def test_ways_to_write_the_start(beam, start):
    assert load_asset(beam({"2025-01-01T00:00:00Z": start})).start == datetime(2025, 1, 1, tzinfo=UTC)


@pytest.mark.parametrize(
    ("written", "median"),
    [
        ('"uniform", loc = 1, scale = 4', 3),
        ('"uniform", lower = 1, upper = 4', 2.5),
        ('"t", df = 4, loc = 7', 7),
    ],
)
def test_scipy_parameters_select_scipys_distribution(beam, written, median):
    prior = load_asset(beam({'"normal", mean = 50, sd = 5': written})).prior
    assert prior.to_physical(np.zeros((1, 2)))[0, 1] == pytest.approx(median)


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        (
            'kind = "normal", sd = 1, bias_sd = 2, correlation_time = "6h"',
            ErrorModel("normal", 1, None, 2, 21600),
        ),
        ('kind = "normal", sd = "strength"', ErrorModel("normal", "strength")),
        ('kind = "lognormal", cov = 0.02', ErrorModel("lognormal", 0.02)),
        ('kind = "ratio", sd = 0.1', ErrorModel("ratio", 0.1)),
        ('kind = "student_t", scale = 2, dof = 4', ErrorModel("student_t", 2, dof=4)),
    ],
)
def test_error_kinds(beam, written, expected):
    sensor = load_asset(beam({NORMAL_ERROR: written})).sensors["sag"]
    assert sensor.error == expected
    assert sensor.needs_time == ("correlation_time" in written)


def test_a_custom_error_adds_to_what_a_reading_must_bring(beam):
    model = "def fit(value, predicted, position, days, stage, span): ..."
    sensor = load_asset(beam({NORMAL_ERROR: 'kind = "custom", function = "fit"'}, model=model)).sensors["sag"]
    assert sensor.error.function.arguments == ("value", "predicted", "position", "days")
    assert (sensor.conditions, sensor.needs_time, sensor.needs_stage) == (("load", "position"), True, True)


def test_sensors_share_a_function_and_fix_their_own_conditions(beam):
    toml = f"""
    [sensors.mid-span]
    function = "sag"
    at = {{ load = 3 }}
    error = {{ {NORMAL_ERROR} }}
    [sensors.coupon]
    variable = "strength"
    error = {{ {NORMAL_ERROR} }}
    """
    sensors = load_asset(beam(toml=toml)).sensors
    assert sensors["mid-span"].source.function is sensors["sag"].source.function
    assert (sensors["mid-span"].at, sensors["mid-span"].conditions) == ({"load": 3}, ())
    assert sensors["coupon"].source == "strength"


@pytest.mark.parametrize(
    ("written", "setting"),
    [
        ("30", 30.0),
        ('"latest"', Latest()),
        ('"now"', Now()),
        ('"now+365d"', Now(365)),
        ('"now + 12h"', Now(0.5)),
    ],
)
def test_settings_of_days(beam, written, setting):
    folder = beam({"load = 6": f"days = {written}"}, model="def bending(strength, days): ...")
    assert load_asset(folder).limit_states["bending"].at == {"days": setting}


def test_estimator_and_alerts(beam):
    toml = """
    [estimator]
    method = "ru-sais"
    target_cov = 0.1
    floor = 1e-12
    max_samples = 5e4
    [[alerts]]
    name = "warning"
    limit_state = "bending"
    beta_below = 3
    [[alerts]]
    name = "close the bridge"
    limit_state = "bending"
    pf_above = 0.01
    """
    asset = load_asset(beam(toml=toml), method="ceis")
    assert asset.estimator == EstimatorSettings("ceis", "auto", 0.1, 1e-12, 50_000, 50_000, audit=True)
    assert asset.alerts == (
        AlertRule("warning", "bending", pytest.approx(1.349898e-3), 3),
        AlertRule("close the bridge", "bending", 0.01),
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_files_saved_on_windows_read_like_clean_ones(beam, encoding):
    folder = beam({'"mm"': '"µm"'}, model="import helper  # at 20 °C\n", files={"helper.py": "unit = 'm²'\n"})
    clean = load_asset(folder)
    for path in folder.iterdir():
        path.write_text(path.read_text(encoding="utf-8"), encoding=encoding, newline="\r\n")
    saved = load_asset(folder)
    assert (saved.fingerprint, saved.sensors["sag"].unit) == (clean.fingerprint, "µm")


@pytest.mark.slow
def test_loading_leaves_scipy_stats_unimported(beam):
    script = "import sys, monitor.assets.loading as a; a.load_asset(sys.argv[1])"
    script += "; print('scipy.stats' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script, beam()], text=True).strip() == "False"


def test_a_probability_limit_state_and_a_papers_method(beam):
    estimator = '[estimator]\nmethod = "sis"\nfamily = "vmfn"\nsamples_per_level = 2e3'
    asset = load_asset(beam(toml=f'kind = "probability"\n{estimator}'))
    assert (asset.limit_states["bending"].kind, asset.limit_states["bending"].passage) == (
        "probability",
        None,
    )
    assert (asset.estimator.family, asset.estimator.samples_per_level) == ("vmfn", 2000)
