"""Models that mix samples are refused, and sound ones with rounding or noise are not."""

from datetime import UTC, datetime

import pytest

from monitor.assets.loading import load_asset
from monitor.errors import AssetError
from monitor.updating.screening import ModelScreen
from monitor.updating.trial import try_model
from monitor.updating.updater import Updater
from relwatch import Tracker

NOW = datetime(2030, 1, 1, tzinfo=UTC)
VARIABLES = """
[variables]
r = { dist = "normal", mean = 100, sd = 15 }
s = { dist = "normal", mean = 50, sd = 5 }
"""
PRELUDE = """
import numpy as np
calls = []

def root(x, tolerance):
    y = 1 + 0 * x
    while np.max(np.abs(y * y - x) / x) > tolerance:
        y = y + 0.3 * (x / y - y)
    return y

def four_digits(x):
    return np.array([float(f"{each:.4g}") for each in x])

def checked(x):
    if (x < 60).any():
        raise ValueError("out of range")
    return x

def decayed(*rates):
    from scipy.integrate import solve_ivp
    k = np.concatenate(rates)
    return np.split(solve_ivp(lambda t, y: -k * y, (0, 1), np.ones(len(k))).y[:, -1], len(rates))
"""
SOUND = "def g(r, s): return r - s\n"
SENSOR = '[limit_states.g]\n[sensors.gauge]\nerror = { kind = "normal", sd = 1 }'
LOAD = 'conditions = ["load"]'
MIXES = "makes one sample's answer depend on"


@pytest.fixture
def write(tmp_path):
    def write(model, tables="[limit_states.g]", top=""):
        (tmp_path / "asset.toml").write_text(f'name = "tie"\n{top}\n{VARIABLES}\n{tables}\n')
        (tmp_path / "model.py").write_text(f"{PRELUDE}\n{model}\n")
        return tmp_path

    return write


def array_of(count):
    return f'[variables.w]\ndist = "normal"\nmean = 9\nsd = 1\ncount = {count}\n[limit_states.g]'


def screen(folder):
    ModelScreen(load_asset(folder)).check({}, [])


@pytest.mark.parametrize("method", ["auto", "buak-ais"])
@pytest.mark.parametrize(
    "margin",
    [
        "np.mean([r, r]) - s",
        "r - np.sum([s, s]) / 100",
        "np.min([r, 2 * r]) - s",
        "r - max(s)",
        "np.median(r) - s",
        "np.sort(r) - s",
        "r - np.cumsum(s)",
        "r - s + np.diff(s, prepend=s[0])",
        "np.roll(r, 1) - s",
        "r - np.linalg.norm([s, s])",
        "r / r.max() - s / 100",
        "r[0] - s",
        "r[-1] - s",
        "(r[:, None] - s).mean(axis=1)",
        "r * (0.8 if (s > 75).any() else 1) - s",
        "r * (0.8 if (r > 40).all() else 1) - s",
        "r - np.where(s > 75, s.mean(), s)",
        "1e9 + r - s.mean()",
        "1e4 * r - s.mean()",
        "1e4 * r - np.sqrt(s.max()) * 9",
        "np.exp(r / 3) - 1e14 * s.mean()",
        "np.mean(np.sqrt(r - 60)) - s",
        "checked(r).mean() - s",
        "r.mean() - s + np.random.normal(0, 1e-4, len(r))",
        "four_digits(r.mean() - s)",
    ],
)
def test_a_margin_that_mixes_samples_is_refused(write, margin, method):
    folder = write(f"def g(r, s): return {margin}", f'[limit_states.g]\n[estimator]\nmethod = "{method}"')
    with pytest.raises(AssetError, match=rf"(?s)model.py, line \d+: `g` {MIXES}.*axis=0"):
        screen(folder)


@pytest.mark.parametrize(
    "margin",
    [
        "np.mean([r, r], axis=0) - s",
        "root(r * r, 1e-4) - s",
        "np.minimum(root(r * r, 1e-4), root(s * s, 1e-4))",
        "root(np.concatenate([r, s]) ** 2, 1e-4)[: len(r)] - 50",
        "four_digits(root(r * r, 1e-4)) - s",
        "np.exp(-root(r * r, 1e-4) / 10)",
        "np.column_stack([r, s] * 50).astype('f') @ np.linspace(1, 2, 100, dtype='f')",
        "(r + 1e3 * len(r)) - 1e3 * len(r) - r",
        "r - s + np.random.normal(0, 1e-4, len(r))",
        "r * np.random.normal(1, 1e-4, len(r)) - s",
        "r * np.random.default_rng(0).normal(1, 1e-4, len(r)) - s",
        "np.maximum(s - 75, 0) + np.random.normal(0, 1e-4, len(r))",
        "decayed(r / 50, s / 20)[0] - 0.01",
        "decayed(r / 500, s / 10)[1] - 0.001",
        "root(np.sqrt(r - 60), 1e-6) - s",
        "checked(r) - s",
        "np.where(s > 60, r - s, np.inf)",
        "np.squeeze(r[:, None] - s[:, None])",
        "r - s if (s < 75).all() else np.where(s < 75, r - s, r - 2 * s)",
    ],
)
def test_rounding_noise_and_trouble_in_the_tails_are_no_slips(write, margin):
    screen(write(f"def g(r, s): return {margin}"))


@pytest.mark.parametrize(
    "margin",
    ["r - np.random.normal(s, 5)", "calls.append(1) or r - s + 10 * len(calls)"],
)
def test_answers_that_do_not_repeat_are_refused(write, margin):
    with pytest.raises(AssetError, match="`g` does not repeat its answers"):
        screen(write(f"def g(r, s): return {margin}"))


def test_an_array_summed_without_its_axis_is_refused(write):
    tables = array_of(200)
    screen(write("def g(w, s): return w.sum(axis=1) - s", tables))
    with pytest.raises(AssetError, match=MIXES):
        screen(write("def g(w, s): return w.min() - s / 10", tables))


@pytest.mark.parametrize("count", [1, 30, 200])
def test_variables_that_a_function_ignores_do_not_make_its_noise_a_slip(write, count):
    model = "def g(r, s): return r - s + np.random.default_rng(1).normal(0, 0.08, len(r))"
    screen(write(model, array_of(count)))


@pytest.mark.parametrize("count", [3, 4])
def test_an_array_is_not_tried_with_as_many_rows_as_members(write, count):
    with pytest.raises(AssetError, match=r"(?s)could not be broadcast.*load\[:, None\]"):
        try_model(load_asset(write("def g(w, s): return (w - s).min(axis=1)", array_of(count))))


@pytest.mark.slow
def test_a_small_slip_is_refused_however_slow_the_machine(write):
    model = "import time\ndef g(r, s):\n    time.sleep(2.1 * (not calls))\n    calls.append(1)\n"
    with pytest.raises(AssetError, match="on `s`"):
        screen(write(model + "    return 1e4 * r - s.mean()"))


def test_a_probability_may_be_estimated_with_random_numbers(write):
    model = "def g(r, s): return (np.random.normal(s, 30, (20, len(s))) > r).mean(axis=0)"
    screen(write(model, '[limit_states.g]\nkind = "probability"'))


@pytest.mark.parametrize(
    ("model", "tables", "top", "expected"),
    [
        (SOUND + "def gauge(r): return r / r.max()", SENSOR, "", "`gauge` makes"),
        (SOUND + "def gauge(r, load): return 1e-9 * np.max(load) * r", SENSOR, LOAD, "`gauge` .* on `load`"),
        (
            SOUND + "def odds(value, predicted): return -(value - predicted.mean()) ** 2",
            '[limit_states.g]\n[sensors.a]\nvariable = "r"\nerror = { kind = "custom", function = "odds" }',
            "",
            "`odds` makes",
        ),
        (
            "def g(r, s): return {'g/a': 1e9 * r, 'g/b': 1e9 + r - s.max()}",
            "[limit_states.g]",
            "",
            "for `g/b`",
        ),
        (
            "def g(r, s, stage): return r - (s.max() if stage == 'open' else s)",
            "[limit_states.g]",
            'stages = ["propped", "open"]',
            "in the stage `open`",
        ),
        (
            "def g(r, load): return r - load[0]",
            "[limit_states.g]\nat = { load = 60 }\nsurvived = { load = 40 }",
            LOAD,
            "on `load`",
        ),
        (
            "def g(w, s): return w.on([0, 5]).min() - s",
            '[variables.w]\ndist = "normal"\nmean = 99\nsd = 9\n'
            "field = { lower = 0, upper = 9, correlation_length = 5, terms = 4 }\n[limit_states.g]",
            "",
            "`g` makes",
        ),
        (
            "def g(r): return dict(M=[[1]], C=[[1]], K=[[r.mean()]], load=[1], response=[1])",
            '[limit_states.g]\nkind = "first_passage"\nthreshold = 1\nduration = 1\ndt = 0.01\n'
            'intensity = 1\nbarrier = "single"',
            "",
            "for `K`",
        ),
    ],
)
def test_every_kind_of_function_is_tried(write, model, tables, top, expected):
    with pytest.raises(AssetError, match=expected):
        try_model(load_asset(write(model, tables, top)))


@pytest.mark.parametrize("load", ["60", '"latest"'])
def test_a_condition_that_all_rows_share_may_be_read_from_the_first(write, load):
    screen(write("def g(r, load): return r - load[0]", f"[limit_states.g]\nat = {{ load = {load} }}", LOAD))


def test_an_output_that_nothing_uses_may_mix(write):
    screen(write("def g(r, s): return {'g': r - s, 'share': r / r.sum()}"))


@pytest.mark.parametrize(
    ("model", "at"),
    [
        (SOUND + "def gauge(r, load): return np.where(load > 500, r.mean(), r)", ""),
        (
            "def g(r, s, load): return np.where(load > 500, r.mean(), r) - s\ndef gauge(r, load): return r",
            '\nat = { load = "latest" }',
        ),
    ],
)
def test_a_slip_under_new_conditions_is_refused_when_they_come(write, model, at):
    tracker = Tracker(write(model, SENSOR.replace("g]", f"g]{at}", 1), LOAD), seed=1)
    tracker.update({"sensor": "gauge", "value": 100, "load": 10})
    for _ in range(2):
        with pytest.raises(AssetError, match=MIXES):
            tracker.update({"sensor": "gauge", "value": 100, "load": 900})


def test_a_stored_state_does_not_vouch_for_the_model(write, monkeypatch):
    asset = load_asset(write("def g(r, s): return r.mean() - s"))
    with monkeypatch.context() as patch:
        patch.setattr(ModelScreen, "check", lambda *_: None)
        state = Updater(asset, list, 1).state()
    with pytest.raises(AssetError, match=MIXES):
        Updater.resume(asset, list, state).update([], NOW)


@pytest.mark.parametrize("command", ["check", "estimate"])
def test_the_commands_refuse(write, cli, command):
    assert MIXES in cli(command, write("def g(r, s): return r.mean() - s"), status=2).output


def test_the_result_is_as_without_the_screen(write, monkeypatch):
    def result():
        return Tracker(write(SOUND), seed=1).update(now=NOW)["g"].to_dict() | {"seconds": 0}

    screened = result()
    monkeypatch.setattr(ModelScreen, "check", lambda *_: None)
    assert result() == screened


def test_a_function_of_one_row_a_call_is_not_run(write, tmp_path):
    screen(write(f"def g(r, s): open({str(tmp_path / 'ran')!r}, 'w').close()", top="vectorized = false"))
    assert not (tmp_path / "ran").exists()
