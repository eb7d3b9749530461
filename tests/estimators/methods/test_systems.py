"""Several failure modes, many variables, and limit states that are probabilities."""

import numpy as np
import pytest
from scipy.special import ndtr

from estimators.methods import ce
from estimators.modes import search
from relwatch import AssetError, Tracker
from tests.cases import dynamics, papers, systems, traps
from tests.cases.case import UNAUDITED, readings
from tests.cases.checks import assert_agrees
from tests.cases.small import X, small, with_likelihoods


@pytest.mark.parametrize("case", [systems.concave, systems.four_branches, systems.linear_and_convex])
@pytest.mark.slow
def test_auto_finds_every_branch(tmp_path, case):
    assert_agrees(case().run(tmp_path, range(16)), bias=0.04)
    runs = case().run(tmp_path, range(16), estimator=UNAUDITED)
    assert_agrees(runs, bias=0.04)
    assert runs.field("samples").mean() < 3000


@pytest.mark.slow
@pytest.mark.parametrize("dimension", [2, 10, 50, 200])
def test_auto_in_many_variables(tmp_path, dimension):
    assert_agrees(systems.linear(dimension).run(tmp_path, range(8)))


@pytest.mark.slow
def test_sixty_failure_modes_that_hide_each_other(tmp_path):
    case = systems.many("4.5 - abs(u).max(axis=0)", 30, 1 - (1 - 2 * ndtr(-4.5)) ** 30)
    assert case.run(tmp_path, range(2)).right.all()


@pytest.mark.slow
def test_more_modes_than_can_be_held_are_not_reported_as_ok(tmp_path, monkeypatch):
    monkeypatch.setattr(search, "MOST_MODES", 10)
    case = systems.many("4.5 - u.max(axis=0)", 30, 1 - ndtr(4.5) ** 30)
    for [result] in case.run(tmp_path, range(4), estimator=UNAUDITED).results:
        assert result.status == "unreliable"
        assert "more modes" in result.message
    assert case.run(tmp_path, range(4)).right.all()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ce", "sis"])
@pytest.mark.parametrize("case", [systems.four_branches, papers.truss, papers.plate])
def test_ce_and_sis_cold_and_warm(tmp_path, method, case):
    runs = case().run(tmp_path, range(8), method)
    assert_agrees(runs)
    assert (runs.field("method") == method).all()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ce", "sis"])
def test_ce_and_sis_are_guarded(tmp_path, method):
    assert traps.cantilever().run(tmp_path, [0], method).right.all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "family", "papers_error"),
    [("ce", "gaussian", 0.129), ("ce", "mixture", 0.265), ("sis", "mixture", 0.125)],
)
def test_the_levels_alone_match_the_paper_with_honest_error_bars(tmp_path, method, family, papers_error):
    ratios, claimed = systems.levels_alone(
        systems.linear_and_convex(), tmp_path, range(30), method, family, 1000
    )
    assert np.sqrt(np.mean((ratios - 1) ** 2)) < 1.2 * papers_error
    assert np.mean(np.abs(ratios - 1) < 2 * claimed) > 0.8


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ce", "sis", "ceis"])
def test_vmfn_in_two_hundred_variables(tmp_path, method):
    ratios, claimed = systems.levels_alone(systems.linear(200), tmp_path, range(2), method, "auto", 5000)
    assert (np.abs(ratios - 1) < 4 * claimed).all()
    assert (claimed < 0.1).all()


@pytest.mark.slow
def test_a_vmfn_starts_warm(tmp_path):
    runs = papers.truss().run(tmp_path, range(6), estimator='family = "vmfn"')
    assert_agrees(runs)
    assert (runs.field("method") == "ceis").all()


def test_a_run_that_gets_stuck_says_so_and_is_still_right(tmp_path, monkeypatch):
    monkeypatch.setattr(ce, "next_density", lambda sampler, last, u, log_weights: last)
    runs = systems.linear().run(tmp_path, [0], "ce")
    assert "got stuck" in runs.results[0][0].message
    assert runs.right.all()


def as_probability(case):
    case.asset += 'kind = "probability"\n'
    case.model += "from scipy.special import ndtr\n"
    return case


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "ru-sais", "ceis", "ce", "sis"])
def test_a_probability_in_place_of_a_margin(tmp_path, method):
    values = [-1.0, -0.4, 1.5]
    case = as_probability(small("ndtr(x - 3.5)", steps=readings("s", values)))
    terms = [-2 * (value - X) ** 2 - np.log(0.5 * np.sqrt(2 * np.pi)) for value in values]
    assert_agrees(with_likelihoods(case, terms).run(tmp_path, range(6), method))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "exact"),
    [
        ("ndtr(3 * abs(x) - 15)", 2 * ndtr(-15 / np.sqrt(10))),
        ("0.25 * (x > 4)", 0.25 * ndtr(-4)),
        ("1e-9 + 0.25 * (x > 4)", 1e-9 + 0.25 * ndtr(-4)),
        ("0 * x + 1e-4", 1e-4),
        ("0 * x + 1", 1),
        ("0 * x", 1e-300),
    ],
)
def test_awkward_probabilities(tmp_path, formula, exact):
    case = as_probability(small(formula))
    case.exact = [exact]
    assert case.run(tmp_path, range(8)).right.all()


def test_a_probability_outside_its_range_is_a_mistake(tmp_path):
    with pytest.raises(AssetError, match="between 0 and 1"):
        Tracker(as_probability(small("3 - x")).write(tmp_path)).update()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "papers_calls"), [(dynamics.frame, 4880), (dynamics.oscillator, 1910), (dynamics.tower, 1690)]
)
def test_first_passage(tmp_path, case, papers_calls):
    runs = case().run(tmp_path, [0], estimator=UNAUDITED)
    assert_agrees(runs, bias=0.12)
    assert runs.field("samples").max() < papers_calls


@pytest.mark.slow
def test_first_passage_has_only_its_posterior_audited(tmp_path):
    runs = dynamics.frame().run(tmp_path, [0])
    assert_agrees(runs, bias=0.12)
    assert runs.field("samples").max() < 20_000
