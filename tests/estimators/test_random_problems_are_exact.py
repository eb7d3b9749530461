"""The random problems' answers, against Monte Carlo on their own text and against finer quadrature."""

import numpy as np
import pytest

from tests.cases.random_problems import KINDS, kind_of, quadrature, random_problem
from tests.cases.random_problems.brute_force import brute_force

SHARP = ("ridge", "hierarchy")  # their readings leave few samples with any weight


def agree(kind, count, samples, probability, size, spread=1.0):
    """The first `count` problems of a kind that Monte Carlo can judge lie within its error."""
    for number in (number for number in range(23 * 20 * count) if kind_of(number) == kind):
        case = random_problem(number, probability=probability(number), size=size(number))
        with np.errstate(all="ignore"):
            found, error, effective = brute_force(case, samples, seed=number, spread=spread)
        judged = effective > 100
        assert (np.abs(found - case.exact) < 4.5 * error)[judged].all(), case.name
        count -= judged.any()
        if not count:
            return
    pytest.fail("too few problems could be judged")


@pytest.mark.parametrize("kind", KINDS)
def test_answers_agree_with_brute_force(kind):
    agree(kind, 2, 30_000, lambda _: 0.3 if kind in SHARP else 0.1, lambda number: 3 + number % 4)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_many_answers_agree_with_brute_force(kind):
    agree(kind, 15, 300_000, lambda _: 0.2 if kind in SHARP else 0.05, lambda number: 3 + number % 8)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_tails_agree_with_wide_sampling(kind):
    if kind in SHARP:
        agree(kind, 4, 1_000_000, lambda number: 10.0 ** -(3 + number % 3), lambda _: 3, spread=1.8)
    else:
        agree(kind, 4, 300_000, lambda number: 10.0 ** -(4 + number % 7), lambda _: 3, spread=2.5)


@pytest.mark.parametrize("count", [23, pytest.param(2000, marks=pytest.mark.slow)])
def test_finer_grids_give_the_same_answers(count, monkeypatch):
    cases = [random_problem(number) for number in range(count)]
    monkeypatch.setattr(quadrature, "FINENESS", 3)
    pairs = [(case, random_problem(number)) for number, case in enumerate(cases)]
    pairs = [
        (case, finer) for case, finer in pairs if case.model == finer.model
    ]  # a constant may round otherwise
    assert len(pairs) > 0.8 * count
    for case, finer in pairs:
        assert case.exact == pytest.approx(finer.exact, rel=0.004, abs=0), case.name


def test_a_number_always_gives_the_same_problem():
    assert random_problem(7) == random_problem(7)
    assert random_problem(7).name == f"{kind_of(7)}-7"
