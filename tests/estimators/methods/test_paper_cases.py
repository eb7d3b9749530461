from dataclasses import replace

import numpy as np
import pytest

from estimators.methods import guard
from tests.cases import papers
from tests.cases.case import UNAUDITED
from tests.cases.checks import assert_agrees


@pytest.fixture
def unguarded(monkeypatch):
    """The papers' own samples alone make the estimate."""
    monkeypatch.setattr(guard, "cover", lambda sampler, pool, watch: pool)
    monkeypatch.setattr(guard, "refine", lambda sampler, pool, watch: pool)
    monkeypatch.setattr(guard, "secured", lambda sampler, state, before: state)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "case"),
    [
        ("ru-sais", papers.truss),
        ("ru-sais", papers.chloride),
        ("ceis", papers.truss),
        ("ceis", papers.plate),
        ("ceis", papers.slope),
    ],
)
def test_a_papers_method_reproduces_its_cases(tmp_path, unguarded, method, case):
    runs = case().run(tmp_path, range(8), method)
    assert_agrees(runs)
    assert (runs.field("method") == method).all()
    assert (runs.field("message") == "").all()
    assert (runs.field("start")[:, 1:] == "warm").all()


@pytest.mark.slow
@pytest.mark.parametrize("family", ["gaussian", "mixture"])
@pytest.mark.parametrize(("sd", "n"), [(0.5, 2), (0.25, 2), (0.5, 4)])
def test_ceis_in_either_family(tmp_path, unguarded, family, sd, n):
    assert_agrees(papers.plate(sd, n).run(tmp_path, range(8), "ceis", f'family = "{family}"'))


@pytest.mark.slow
@pytest.mark.parametrize(("method", "family"), [("ru-sais", "auto"), ("ceis", "gaussian")])
def test_the_guard_restores_the_parabolas_hidden_mode(tmp_path, request, method, family):
    def run():
        return papers.parabola().run(tmp_path, range(8), method, f'family = "{family}"')

    assert_agrees(run())
    request.getfixturevalue("unguarded")
    assert np.median(run().ratios) < 0.8


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "budgets"),
    [
        (papers.parabola, [4000]),
        (papers.truss, [5000, 3000]),
        (papers.chloride, [18_800]),
        (papers.plate, [3500]),
        (papers.slope, [10_000]),
    ],
)
def test_auto_is_right_and_cheap(tmp_path, case, budgets):
    assert_agrees(case().run(tmp_path, range(16)), bias=0.04)
    runs = case().run(tmp_path, range(16), estimator=UNAUDITED)
    assert_agrees(runs, bias=0.04)
    assert (runs.field("samples").mean(axis=0) <= budgets).all()


@pytest.mark.slow
def test_the_check_fails_on_a_wrong_answer_or_a_false_error_bar(tmp_path):
    runs = papers.parabola().run(tmp_path, range(16))
    with pytest.raises(AssertionError):
        assert_agrees(replace(runs, case=replace(runs.case, exact=[1.36e-5])))
    boastful = [[replace(result, cov=result.cov / 3) for result in run] for run in runs.results]
    with pytest.raises(AssertionError):
        assert_agrees(replace(runs, results=boastful))
