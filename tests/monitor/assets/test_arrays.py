"""`count` and `unit`, from the asset file to the model function and the result."""

from datetime import UTC, datetime

import numpy as np
import pytest

from monitor.assets.loading import load_asset
from monitor.recording.recorder import Recorder
from monitor.recording.stored_runs import keep_runs, list_runs
from monitor.updating.predictions import CallPlan, Request, RowCounter
from relwatch import AssetError, Tracker
from storage.queries import assets
from tests.harness.cable import exact_pf, write_cable

ONE_ROW = "vectorized = false"
PULL = [{"sensor": "pull", "value": 80}]
FIELD = "field = { lower = 0, upper = 1, correlation_length = 1, terms = 2 }"
SOLVER = """
[solvers.rupture]
command = ["{python}", "-S", "solve.py"]
inputs = ["wire", "load"]
"""
SOLVE = """
import json
given = json.load(open("inputs.json"))
assert type(given["wire"]) is list
json.dump({"rupture": given["wire"][0] - 2 * given["wire"][2] + given["load"]}, open("outputs.json", "w"))
"""
ROWS = {"wire[1]": [1.0, 2.0], "wire[2]": [7.0, 7.0], "wire[3]": [10.0, 30.0], "load": [100.0, 200.0]}


def function_of(asset):
    return asset.limit_states["rupture"].source.function


def margins(asset):
    rows = {name: np.array(column) for name, column in ROWS.items()}
    return function_of(asset)(rows, 2, ["rupture"])["rupture"].tolist()


def correlated(first, second):
    return {"[sensors": f'[[correlations]]\nbetween = ["{first}", "{second}"]\nrho = 0.6\n[sensors'}


@pytest.mark.parametrize(
    ("top", "shape"), [("", (2, 3)), (ONE_ROW, (3,)), (ONE_ROW + '\nruns = { time_limit = "1min" }', (3,))]
)
@pytest.mark.slow
def test_the_model_gets_one_array_of_its_own(tmp_path, top, shape):
    model = f"""
def rupture(wire, load):
    assert wire.shape == {shape} and wire.flags.c_contiguous
    wire[..., 2] *= 2
    return wire[..., 0] - wire[..., 2] + load
"""
    assert margins(load_asset(write_cable(tmp_path, 3, top=top, model=model))) == [81, 142]


def test_a_solver_gets_a_list_and_its_runs_outlast_a_new_unit_or_prior(tmp_path, database):
    (tmp_path / "solve.py").write_text(SOLVE)
    for edits in ({}, {'"kN"': '"MN"', "sd = 10": "sd = 11"}):
        asset = load_asset(write_cable(tmp_path, 3, edits, toml=SOLVER, model=""))
        keep_runs(asset, database)
        assert margins(asset) == [81, 142]
        with database.reading() as connection:
            runs = list(list_runs(connection, "cable"))
        assert sorted(run["inputs"]["wire[3]"] for run in runs) == [10, 30]


def test_an_array_beside_a_field_under_several_conditions(tmp_path):
    edits = {"[sensors": f'soil = {{ dist = "normal", mean = 0, sd = 1, {FIELD} }}\n[sensors'}
    model = "def rupture(soil, wire, x): return x * wire[:, 0] + 0 * soil(0.5)"
    folder = write_cable(tmp_path, 2, edits, top='conditions = ["x"]', toml="at = { x = 1 }", model=model)
    asset = load_asset(folder)
    request = Request(asset.limit_states["rupture"].source, {"x": np.array([1.0, 10.0])}, 2)
    answers = CallPlan(asset, {"g": request}, RowCounter()).run(np.arange(15.0).reshape(5, 3))
    assert answers["g"].tolist() == [[0, 1, 2], [0, 10, 20]]


def test_a_count_of_one_is_still_an_array(tmp_path):
    asset = load_asset(write_cable(tmp_path, 1, {"wire[2]": "wire[1]"}))
    assert asset.prior.names == ("wire[1]", "load")
    assert margins(asset) == [-99, -198]


def test_members_take_correlations_and_give_an_errors_size(tmp_path):
    edits = correlated("wire[1]", "wire[3]") | {"sd = 5": 'sd = "wire[3]"'}
    asset = load_asset(write_cable(tmp_path, 3, edits))
    assert asset.sensors["pull"].error.scale == "wire[3]"
    factor = asset.prior.correlate(np.eye(4))
    assert (factor.T @ factor)[0] == pytest.approx([1, 0, 0.6, 0])


def test_a_failed_run_shows_its_array(tmp_path):
    folder = write_cable(tmp_path, 200, top=ONE_ROW, model="def rupture(wire): raise ValueError")
    with pytest.raises(AssetError, match=r"rupture\(wire=\[200 values from "):
        Tracker(folder, seed=1).update()


def test_a_unit_is_only_a_label(tmp_path, database):
    soil = {"[sensors": f'soil = {{ dist = "normal", mean = 0, sd = 1, {FIELD} }}\n[sensors'}
    model = "def rupture(wire, soil): return 0"
    plain, labelled, longer = (
        load_asset(write_cable(tmp_path, count, soil | edits, top=ONE_ROW, model=model))
        for count, edits in [(3, {', unit = "kN"': ""}), (3, {"field =": 'unit = "kPa", field ='}), (4, {})]
    )
    assert plain.fingerprint == labelled.fingerprint != longer.fingerprint
    assert plain.runners[0].fingerprint == labelled.runners[0].fingerprint != longer.runners[0].fingerprint
    assert labelled.units == dict.fromkeys(["wire[1]", "wire[2]", "wire[3]", "load"], "kN")

    for unit in ("kN", "MN"):
        asset = load_asset(write_cable(tmp_path, 3, {'"kN"': f'"{unit}"'}))
        outcome = Recorder(database, asset, seed=1).catch_up(datetime.now(UTC), even_if_current=True)
    assert (outcome.refit_reason, outcome.results[0].start) == (None, "warm")
    with database.reading() as connection:
        assert assets.description(connection, "cable")["units"]["wire[1]"] == "MN"


@pytest.mark.parametrize(
    ("edits", "expected"),
    [
        ({"count = 12": "count = 0"}, "wire.count: must be a whole number from 1 up, not 0"),
        ({"count = 12": "count = 2.5"}, "must be a whole number"),
        ({"count = 12": 'count = "12"'}, 'must be a number, not the text "12"'),
        ({"count = 12": "count = true"}, "must be a number"),
        ({"count = 12": "count = 1e12"}, "may add up to 1000 at most, not 1e+12"),
        ({"sd = 20": "sd = 20, count = 989"}, "load.count: the counts of an asset may add up to 1000"),
        ({"count = 12": "cuont = 12"}, "did you mean `count`?"),
        ({"count = 12": f"count = 12, {FIELD}"}, "has both `count` and `field`"),
        ({'dist = "normal", ': ""}, "`dist` is missing"),
        ({'"kN"': "5"}, "wire.unit: must be text"),
        ({"wire[2]": "wire[13]"}, "pull.variable: there is no `wire[13]`; name one of `wire[1]` to `wire[12"),
        ({"wire[2]": "wire[0]"}, "there is no `wire[0]`"),
        ({"wire[2]": "wire"}, "`wire` is an array, and one variable is needed here"),
        ({"wire[2]": "wires[2]"}, "did you mean `wire`?"),
        ({"wire[2]": "load[1]"}, "`load` has no `count`"),
        ({'pull]\nvariable = "wire[2]"': "wire]"}, 'needs `variable = "wire[1]"`'),
        ({"sd = 5": 'sd = "wire"'}, "error.sd: `wire` is an array"),
        ({"sd = 5": 'sd = "wire[-1]"'}, "there is no `wire[-1]`"),
        (correlated("wire", "load"), "between: `wire` is an array"),
        (correlated("wire[1]", "wire[99]"), "there is no `wire[99]`"),
    ],
)
def test_a_mistake_in_the_asset_file(tmp_path, edits, expected):
    with pytest.raises(AssetError) as caught:
        load_asset(write_cable(tmp_path, 12, edits))
    assert expected in str(caught.value)


def test_a_scipy_distribution_takes_both_keys(tmp_path):
    edits = {'"normal", mean = 100, sd = 10': '"gamma", a = 2, scale = 50'}
    assert load_asset(write_cable(tmp_path, 3, edits)).prior.dimension == 4


@pytest.mark.parametrize(
    ("method", "count"),
    [
        ("auto", 12),
        *(pytest.param(method, 6, marks=pytest.mark.slow) for method in ("ru-sais", "ceis", "ce", "sis")),
        pytest.param("buak-ais", 4, marks=pytest.mark.slow),
    ],
)
def test_the_failure_probability_is_the_exact_one(tmp_path, method, count):
    folder = write_cable(tmp_path, count, toml=f'[estimator]\nmethod = "{method}"')
    results = [Tracker(folder, seed=seed).update(PULL)["rupture"] for seed in range(4)]
    assert {result.status for result in results} == {"ok"}
    for result in results:
        assert result.pf == pytest.approx(exact_pf(count, 80), rel=4 * result.cov)
        assert list(result.posterior) == [*(f"wire[{i}]" for i in range(1, count + 1)), "load"]
    assert np.mean([result.posterior["wire[2]"]["mean"] for result in results]) == pytest.approx(84, abs=1)
