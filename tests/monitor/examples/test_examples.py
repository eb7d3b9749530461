"""The packaged models, against published values and plain Monte Carlo."""

import csv

import numpy as np
import pytest

from monitor.assets.loading import load_asset
from monitor.errors import AssetError
from monitor.examples import EXAMPLES, example_folder

FIRST_PASSAGE = ("frame", "oscillator", "tower")  # tested with `passage_chances`
FINITE_ELEMENT = ("bridge", "calculix", "portal")  # tested in tests/monitor/examples
DATED = ("dam", "embankment")  # likewise


def evaluate(source, **inputs):
    columns = np.broadcast_arrays(*map(np.atleast_1d, inputs.values()))
    rows = dict(zip(inputs, columns, strict=True))
    if isinstance(source, str):
        return rows[source]
    return source.function(rows, len(columns[0]), [source.key])[source.key]


def run_model(name, u_of_dimension):
    """The margins, and each reading's sensor, value and predictions."""
    asset = load_asset(example_folder(name))
    x = dict(
        zip(asset.prior.names, asset.prior.to_physical(u_of_dimension(asset.prior.dimension)).T, strict=True)
    )
    (limit_state,) = asset.limit_states.values()
    readings = []
    for row in csv.DictReader((example_folder(name) / "readings.csv").read_text().splitlines()):
        sensor = asset.sensors[row["sensor"]]
        conditions = {key: float(row[key]) for key in sensor.conditions}
        readings.append((sensor, float(row["value"]), evaluate(sensor.source, **x, **conditions)))
    return evaluate(limit_state.source, **x, **limit_state.at), readings


def from_prior(n):
    return lambda dimension: np.random.default_rng(1).standard_normal((n, dimension))


def assert_mean(samples, reference):
    standard_error = samples.std() / np.sqrt(len(samples))
    assert abs(samples.mean() - reference) < 4 * standard_error < 0.6 * reference


@pytest.mark.parametrize(
    ("name", "pf"),
    [
        ("plate", 9.192e-3),
        ("panel", 7.681e-3),
        ("truss", 8.503e-3),
        ("chloride", 0.6262),
        ("slope", 0.1494),
        ("parabola", 3.0163e-3),
    ],
)
def test_prior_failure_probability(name, pf):
    margins, _ = run_model(name, from_prior(100_000))
    assert_mean(margins <= 0, pf)


@pytest.mark.parametrize(
    ("name", "count", "evidence"),
    [
        ("plate", 2, 0.07500),
        ("parabola", 2, 1.31885e-2),
        ("truss", 2, 0.2161),
        ("truss", 4, 2.143e-3),
        ("slope", 3, 1.2030e-2),
    ],
)
def test_the_readings_have_the_papers_unnormalised_evidence(name, count, evidence):
    _, readings = run_model(name, from_prior(100_000))
    squares = 0
    for sensor, value, predicted in readings[:count]:
        if sensor.error.kind == "lognormal":
            squares += np.log(value / predicted) ** 2 / np.log1p(sensor.error.scale**2)
        else:
            squares += np.minimum(np.abs(value - predicted) / sensor.error.scale, 100) ** 2
    assert_mean(np.exp(-squares / 2), evidence)


@pytest.mark.parametrize(
    "name", [name for name in EXAMPLES if name not in (*FIRST_PASSAGE, *FINITE_ELEMENT, *DATED)]
)
def test_no_nan_far_into_the_tails(name):
    margins, readings = run_model(name, lambda d: np.clip(10 * from_prior(20_000)(d), -12, 12))
    assert not np.isnan([margins, *(predicted for *_, predicted in readings)]).any()


def test_chloride_profile():
    sensors = load_asset(example_folder("chloride")).sensors
    x = {"porosity": 0.1, "saturation": 0.6, "D1": 1e-11, "D2": 2e-12}
    x["lambda_H"] = 0.015**2 / (4e-5 * 0.1**2.74 * 0.4**4.2 * 3e8)
    assert evaluate(sensors["carbonation_depth"].source, **x) == pytest.approx(0.015)
    profile = evaluate(sensors["concentration"].source, **x, depth=[0.01, 0.015, 0.03, 0.05])
    assert profile == pytest.approx([0.941515, 0.912575, 0.530354, 0.204353], abs=1e-6)


def test_truss_deflection_at_the_means():
    source = load_asset(example_folder("truss")).limit_states["deflection"].source
    loads = {f"P{i}": 6.5e4 for i in range(1, 7)}
    margin = evaluate(source, **loads, E1=2.1e11, E2=2.1e11, A1=2e-3, A2=1e-3)
    assert 0.14 - margin == pytest.approx(0.101187, abs=1e-6)


def test_slope_field_has_the_eigenvalues_of_its_kernel():
    source = load_asset(example_folder("slope")).sensors["strength"].source
    depths = (np.arange(2000) + 0.5) / 400
    eigenvalues = []
    for mode in np.eye(10):
        strength = evaluate(source, s0=0, b=1, depth=depths, **{f"w[{i}]": u for i, u in enumerate(mode, 1)})
        eigenvalues.append(5 * np.mean((np.log(strength / (20 * depths)) / 0.24) ** 2))
    expected = [2.50335, 1.05302, 0.47030, 0.24879, 0.15032, 0.09968, 0.07062, 0.05253, 0.04055, 0.03222]
    assert eigenvalues == pytest.approx(expected, abs=1e-5)


def test_plate_special_cases():
    asset = load_asset(example_folder("plate"))
    crack, fracture = asset.sensors["crack"].source, asset.limit_states["fracture"].source
    rate = np.exp(-24) * 60**2 * np.pi
    assert evaluate(crack, a0=2, dS=60, lnC=-24, m=2, cycles=1e6) == pytest.approx(2 * np.exp(rate * 1e6))
    assert evaluate(fracture, a0=2, dS=60, lnC=-24, m=2, cycles=0) == pytest.approx(np.log(25) / rate)
    assert evaluate(crack, a0=2, dS=[-1, 900], lnC=-33, m=3.5, cycles=1e6).tolist() == [2, np.inf]
    assert np.sign(evaluate(fracture, a0=[2, 60], dS=-1, lnC=-33, m=3.5, cycles=8e5)).tolist() == [1, -1]


def test_panel_crack_follows_the_textbook_form():
    source = load_asset(example_folder("panel")).sensors["crack"].source
    expected = 15 * (0.6**-0.9 - 0.9 * np.exp(-9.4) * 1e5 / 15) ** (1 / -0.9)
    assert evaluate(source, ln_rate=-9.4, m=3.8, cycles=[1e5, 1e6]) == pytest.approx([expected, np.inf])


def test_an_unknown_example_names_the_nearest():
    with pytest.raises(AssetError, match="did you mean `truss`"):
        example_folder("trus")
