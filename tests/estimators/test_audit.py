"""With the defaults, a result is right or says that it is not, on models that mislead the search."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

from estimators.methods import repair, securing
from relwatch import AssetError
from tests.cases import systems
from tests.cases.case import UNAUDITED, Case, readings, standard_normals
from tests.cases.checks import assert_agrees
from tests.cases.hard import DATA, HARD
from tests.cases.random_problems import kind_of, random_problem
from tests.cases.small import small

TRIGGERED = ("trigger", "switch", "flat", "steps")


def outcomes(folder, numbers, estimator="", **shape):
    """Whether each update of each problem was a miss, confident, and covered."""
    every = [random_problem(number, **shape).run(folder, [number], estimator=estimator) for number in numbers]
    return (
        np.concatenate([getattr(runs, name)[0] for runs in every])
        for name in ("missed", "confident", "covered")
    )


def hidden():
    """Beside a safe smooth mode, one that takes three things at once and has no slope leading to it."""
    margin = "np.where((u[:3] < -2.3).all(axis=0), -1.0, 7 - u[3])"
    return systems.many(margin, 4, ndtr(-2.3) ** 3)


@pytest.mark.slow
def test_random_problems_of_every_kind(tmp_path):
    missed, confident, covered = outcomes(tmp_path, range(23), size=8, probability=1e-5)
    assert not missed.any()
    assert confident.all()
    assert covered.mean() > 0.85


@pytest.mark.slow
def test_without_the_audit_some_are_confidently_wrong(tmp_path):
    numbers = [number for number in range(69) if kind_of(number) in TRIGGERED]
    shape = {"size": 8, "probability": 1e-6}
    assert next(outcomes(tmp_path, numbers, UNAUDITED, **shape)).any()
    assert not next(outcomes(tmp_path, numbers, **shape)).any()


@pytest.mark.slow
@pytest.mark.parametrize("first", [0, 46, 92])
def test_random_problems_of_every_size(tmp_path, first):
    numbers = [n for n in range(first, first + 46) if min(random_problem(n).exact) >= 1e-7]
    missed, confident, covered = outcomes(tmp_path, numbers)
    assert not missed.any()
    assert confident.mean() > 0.95
    assert covered.mean() > 0.85


@pytest.mark.parametrize("name", ["corrosion", "scour"])
def test_a_trigger_that_opens_a_second_mode(tmp_path, name):
    assert_agrees(HARD[name]().run(tmp_path, range(12)))


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["embankment", "stiffness", "piles", "bundle", "chain", "inspections", "field"]
)
def test_ridges_hierarchies_and_large_systems(tmp_path, name):
    if name == "embankment" and not DATA.exists():
        pytest.skip("the settlement surveys are not beside the checkout")
    runs = HARD[name]().run(tmp_path, range(3))
    assert runs.right.all()
    assert_agrees(runs, bias=0.1)


@pytest.mark.slow
def test_a_ridge_that_mixtures_seem_to_fit_keeps_its_ends(tmp_path):
    if not DATA.exists():
        pytest.skip("the settlement surveys are not beside the checkout")
    assert np.abs(HARD["embankment"]().run(tmp_path, range(4, 13)).ratios - 1).max() < 0.1


@pytest.mark.slow
def test_a_mode_is_not_lost_when_the_samples_that_found_it_are_pruned(tmp_path):
    case = random_problem(1472)  # a trigger among 190 variables
    assert replace(case, steps=case.steps[:2], exact=case.exact[:2]).run(tmp_path, [1472]).right.all()


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.slow
def test_a_solver_that_rounds_or_is_noisy_costs_little(tmp_path, noisy):
    case = HARD["rounded"]()
    if noisy:
        case.model += "def solver(x):\n    return x * (1 + 1e-4 * np.sqrt(2) * np.sin(1e9 * x))\n"
    runs = case.run(tmp_path, range(6))
    assert_agrees(runs)
    assert runs.field("samples").max() <= 30_000
    unaudited = case.run(tmp_path, range(6), estimator=UNAUDITED)
    assert unaudited.right.all()
    assert unaudited.field("samples").mean() < 4000


@pytest.mark.parametrize(
    "method",
    ["auto", *(pytest.param(name, marks=pytest.mark.slow) for name in ("ru-sais", "ceis", "ce", "sis"))],
)
@pytest.mark.slow
def test_every_method_is_audited(tmp_path, method):
    assert hidden().run(tmp_path, range(6), method).right.all()


@pytest.mark.slow
def test_a_hidden_mode_takes_over_in_a_warm_stream(tmp_path):
    values = np.linspace(2, -2.5, 30)
    case = small("np.where(w < -5.2, -1.0, 7 - 3 * x - 0.5 * w)", steps=readings("s", values))
    precisions = 1 + 4 * np.arange(1, 31)
    smooth = ndtr((12 * np.cumsum(values) / precisions - 7) / np.sqrt(9 / precisions + 0.25))
    case.exact = list(smooth + ndtr(-5.2))
    assert smooth[0] > 1e4 * ndtr(-5.2) > 1e8 * smooth[-1]
    assert case.run(tmp_path, range(3)).right.all()


@pytest.mark.slow
def test_what_cannot_be_sampled_is_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(repair, "repair", lambda sampler, pool, watch, leads: (pool, watch))
    monkeypatch.setattr(securing, "_LEAST_BUDGET", np.inf)
    runs = HARD["corrosion"]().run(tmp_path, range(200))
    assert not runs.missed.any()
    assert any("The audit found" in run[0].message and run[0].status == "unreliable" for run in runs.results)


def test_a_budget_too_small_for_the_audit_is_kept_and_named(tmp_path):
    [[result]] = small().run(tmp_path, [0], estimator="max_samples = 2500").results
    assert result.samples <= 2500
    assert result.status == "unreliable"
    assert "The audit could not be finished" in result.message


@pytest.mark.slow
@pytest.mark.parametrize("budget", [1500, 5000, 14_000, 30_000])
def test_no_budget_makes_a_confident_miss(tmp_path, budget):
    assert not HARD["corrosion"]().run(tmp_path, range(25), estimator=f"max_samples = {budget}").missed.any()


@pytest.mark.slow
def test_a_probability_with_a_trigger(tmp_path):
    case = small("np.where(x > 4.8, 0.5, 1e-8)")
    case.asset += 'kind = "probability"\n'
    case.exact = [0.5 * ndtr(-4.8) + 1e-8]
    assert case.run(tmp_path, range(16)).right.all()


def ageing(margin, at, steps, exact):
    """Four standard normal variables, and a sensor that brings the `age` and no information."""
    asset = f'name = "ageing"\nconditions = ["age"]\n{standard_normals("abcd")}[limit_states.g]\n{at}\n'
    asset += '[sensors.s]\nerror = { kind = "normal", sd = 1000 }\n'
    model = f"import numpy as np\ndef g(a, b, c, d, age):\n    return {margin}\n"
    model += "def s(a, age):\n    return a + 0 * age\n"
    return Case("ageing", asset, model, steps, exact)


@pytest.mark.slow
def test_a_trigger_within_a_week_of_what_has_survived(tmp_path):
    margin = "np.where((a > 6 - age / 9) & (b > 1), -1.0, 8 - age / 20 - c)"
    exact = (ndtr(-3 + 0.02 / 9) - ndtr(-3)) * ndtr(-1)
    case = ageing(margin, "at = { age = 27.02 }\nsurvived = { age = 27 }", [[]], [exact])
    assert case.run(tmp_path, range(15)).right.all()


@pytest.mark.slow
def test_a_condition_that_opens_a_small_mode_sets_off_the_audit(tmp_path):
    margin = "np.where((age > 10) & (a > 2.4) & (b > 2.4) & (c > 2.4), -1.0, 5.5 - d)"
    ages = np.array([1, 2, 3, 4, 5, 11])
    steps = [step for age in ages for step in readings("s", [0], age=float(age))]
    case = ageing(margin, 'at = { age = "latest" }', steps, list(ndtr(-5.5) + (ages > 10) * ndtr(-2.4) ** 3))
    runs = case.run(tmp_path, range(12))
    assert runs.right.all()
    assert (runs.field("samples")[:, 4] < 5000).all()


@pytest.mark.parametrize(("setting", "audited"), [("", False), ("audit = true", True)])
def test_a_slow_model_is_audited_only_if_asked_and_else_says_how_far_it_was_run(tmp_path, setting, audited):
    case = small()
    case.asset = "vectorized = false\n" + case.asset
    [[result]] = case.run(tmp_path, [0], estimator=setting).results
    assert result.status == "ok"
    assert (result.samples > 5000) == audited
    assert bool(re.search(r"run out to [5-9]\.\d standard deviations", result.message)) != audited


def raising(condition):
    return replace(
        small(
            "checked(x, w)",
            model=f"def checked(x, w):\n    assert not np.any({condition})\n    return 3.5 - x - w",
        ),
        exact=[ndtr(-3.5 / np.sqrt(2))],
    )


@pytest.mark.parametrize("where", ["x < -9", "(x < -5.7) & (w < -5.7)"])
@pytest.mark.slow
def test_a_model_may_raise_where_only_the_audit_goes(tmp_path, where):
    case, spared = raising(where), []
    for seed in range(8):
        with suppress(AssetError):  # the search goes that far now and then
            case.run(tmp_path, [seed], estimator=UNAUDITED)
            spared.append(seed)
    assert len(spared) >= 3
    assert case.run(tmp_path, spared).right.all()


def test_but_not_where_it_matters(tmp_path):
    with pytest.raises(AssetError, match="AssertionError"):
        raising("x < -3").run(tmp_path, [0])
