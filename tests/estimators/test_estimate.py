"""Every way that an estimate can be less than `ok`."""

import json

import numpy as np
import pytest
from scipy.special import ndtr

from tests.cases import papers
from tests.cases.case import readings
from tests.cases.small import small

every_method = pytest.mark.parametrize("method", ["auto", "ru-sais", "ceis"])


def result_of(case, folder, method=None, estimator=""):
    result = case.run(folder, [0], method, estimator).results[0][-1]
    json.dumps(result.to_dict(), allow_nan=False)
    return result


@every_method
@pytest.mark.slow
@pytest.mark.parametrize(
    "margin", ["1 + x**2", "np.ones_like(x)", "np.exp(x)", "50 - x", "9 - x", "np.inf + x"]
)
def test_what_never_fails_is_below_the_floor(tmp_path, method, margin):
    result = result_of(small(margin, steps=readings("s", [0.1, 0.2])), tmp_path, method)
    assert (result.status, result.pf, result.interval) == ("below_floor", 1e-15, (0, 1e-15))
    assert result.samples < 40_000


@every_method
@pytest.mark.parametrize("margin", ["-1 - x**2", "np.zeros_like(x)", "-np.inf + x"])
def test_what_always_fails_has_probability_one(tmp_path, method, margin):
    result = result_of(small(margin, steps=readings("s", [0.1, 0.2])), tmp_path, method)
    assert (result.status, result.pf, result.beta) == ("ok", 1, -np.inf)
    assert 0.9 < result.interval[0] < result.interval[1] == 1


def test_the_floor_can_be_set(tmp_path):
    assert result_of(small("9 - x"), tmp_path, estimator="floor = 1e-25").pf == pytest.approx(
        ndtr(-9), rel=0.2
    )
    assert result_of(small("5 - x"), tmp_path, estimator="floor = 1e-5").pf == 1e-5


@pytest.mark.parametrize(
    ("margin", "exact"),
    [
        ("np.where(x + w > 6, -1.0, 1.0)", ndtr(-6 / np.sqrt(2))),
        ("np.round(4 - x, 1)", ndtr(-3.95)),
        ("(x - 3) ** 2 + (w - 2) ** 2 - 0.01", 7.62e-6),
        ("25 - x**2 - w**2", np.exp(-12.5)),
        ("np.exp(5 * (4 - x)) - 1", ndtr(-4)),
        ("np.tanh(3 * (4 - x))", ndtr(-4)),
    ],
)
def test_awkward_limit_states(tmp_path, margin, exact):
    case = small(margin)
    case.exact = [exact]
    assert case.run(tmp_path, range(5)).right.all()


@every_method
def test_a_nan_margin_is_never_safe(tmp_path, method):
    result = result_of(small("np.where(x < -3, np.nan, 5 - x)"), tmp_path, method)
    assert result.status == "unreliable"
    assert result.pf > ndtr(-3) / 2
    assert "limit state `g` at x = -3." in result.message


@every_method
def test_a_nan_prediction_is_named(tmp_path, method):
    result = result_of(small(predicts="np.sqrt(x + 1)", steps=readings("s", [0.5])), tmp_path, method)
    assert result.status == "unreliable"
    assert "sensor `s` at x = -" in result.message


@pytest.mark.parametrize("margin", ["np.nan * x", "3 - w"])
def test_nothing_but_nan(tmp_path, margin):
    result = result_of(small(margin, predicts="np.nan * x", steps=readings("s", [0.5])), tmp_path)
    assert result.status == "unreliable"
    assert "NaN" in result.message


def test_nans_that_weigh_nothing_do_no_harm(tmp_path):
    case = small("3 - x + 0 * np.sqrt(w + 7)", predicts="x + 0 * np.sqrt(x + 7)", steps=readings("s", [2]))
    case.exact = [ndtr((1.6 - 3) / np.sqrt(0.2))]
    assert case.run(tmp_path, range(5)).right.all()


@every_method
def test_readings_that_nothing_could_give(tmp_path, method):
    result = result_of(small(predicts="np.inf + x", steps=readings("s", [0.5])), tmp_path, method)
    assert result.status == "unreliable"
    assert np.isnan(result.pf)


@pytest.mark.parametrize("value", [-40, -9999, 1e30])
def test_a_wild_reading_proves_nothing_safe(tmp_path, value):
    result = result_of(small(steps=readings("s", [0.1, value])), tmp_path)
    assert result.status == "unreliable"
    assert "`s`" in result.message


@pytest.mark.slow
def test_a_reading_far_off_that_counts_is_named_in_every_later_result(tmp_path):
    case = small(steps=readings("s", [0.1] * 20 + [-8] + [0.1] * 3))
    case.asset += "\n[checks.outlier]\nkeep = [-8]\n"
    result = result_of(case, tmp_path)
    assert "The reading -8 of `s`" in result.message


@every_method
@pytest.mark.parametrize(("budget", "status"), [(100, "unreliable"), (30_000, "imprecise")])
def test_the_budget_is_kept(tmp_path, method, budget, status):
    result = result_of(papers.parabola(), tmp_path, method, f"max_samples = {budget}\ntarget_cov = 0.001")
    assert result.status == status
    assert "max_samples" in result.message
    assert result.samples <= budget
