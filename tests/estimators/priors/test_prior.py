"""The joint prior, and correlations by Nataf."""

import numpy as np
import pytest

from estimators.priors.families import FAMILIES
from estimators.priors.marginal import PriorError
from estimators.priors.prior import Prior
from estimators.priors.scipy_families import SCIPY_FAMILIES

NORMAL = FAMILIES["normal"].marginal({"mean": 3, "sd": 2})
UNIFORM = FAMILIES["uniform"].marginal({"lower": 0, "upper": 1})
LOGNORMAL = FAMILIES["lognormal"].marginal({"mean": 5, "cov": 1})
GUMBEL = FAMILIES["gumbel"].marginal({"mean": 50, "sd": 10})
GAMMA = FAMILIES["gamma"].marginal({"mean": 2, "sd": 1})


@pytest.mark.parametrize("rows", [0, 1, 7])
def test_each_column_gets_its_own_marginal(rows):
    marginals = {"t": SCIPY_FAMILIES["t"].marginal({"df": 5})}
    for mean in (0.3, 0.6):
        for name, family in FAMILIES.items():
            given = {"mean": mean, "sd": mean if name == "exponential" else 0.1, "lower": -mean, "upper": 1}
            marginals[f"{name}{mean}"] = family.marginal(
                {k: given[k] for k in given if k in family.parameters}
            )
    u = np.random.default_rng(1).standard_normal((rows, len(marginals)))
    expected = np.column_stack(
        [m.from_normal(column) for m, column in zip(marginals.values(), u.T, strict=True)]
    )
    np.testing.assert_allclose(Prior(marginals).to_physical(u), expected, rtol=1e-13)


@pytest.mark.parametrize(
    ("first", "second", "rho", "exact"),
    [
        (NORMAL, NORMAL, -0.9, -0.9),
        (UNIFORM, UNIFORM, 0.7, 2 * np.sin(np.pi * 0.7 / 6)),
        (NORMAL, UNIFORM, 0.5, 0.5 * np.sqrt(np.pi / 3)),
        (LOGNORMAL, LOGNORMAL, -0.4, np.log(0.6) / np.log(2)),
        (NORMAL, LOGNORMAL, 0.8, 0.8 / np.sqrt(np.log(2))),
    ],
)
def test_the_normal_images_correlate_as_the_closed_forms_say(first, second, rho, exact):
    images = Prior({"a": first, "b": second}, {("a", "b"): rho}).correlate(np.eye(2))
    assert images.T @ images == pytest.approx(np.array([[1, exact], [exact, 1]]), abs=1e-10)


def test_the_variables_themselves_get_the_correlations():
    prior = Prior({"a": GUMBEL, "b": UNIFORM, "c": GAMMA}, {("c", "a"): -0.7, ("b", "c"): 0.3})
    x = prior.to_physical(np.random.default_rng(2).standard_normal((100_000, 3)))
    assert np.corrcoef(x.T) == pytest.approx(np.array([[1, 0, -0.7], [0, 1, 0.3], [-0.7, 0.3, 1]]), abs=0.01)


def test_a_correlation_out_of_reach_is_refused_with_the_range():
    with pytest.raises(PriorError, match=r"`a` and `b` allow only correlations between -0\.5 and 1"):
        Prior({"a": LOGNORMAL, "b": LOGNORMAL}, {("a", "b"): -0.6})


def test_correlations_that_cannot_hold_together_are_refused():
    with pytest.raises(PriorError, match=r"not positive definite.*`c` with `a`, `b`"):
        Prior(dict.fromkeys("abcd", NORMAL), {("a", "b"): 0.9, ("a", "c"): 0.9, ("b", "c"): -0.9})


def test_a_variable_without_a_variance_has_no_correlation():
    with pytest.raises(PriorError, match="`b` cannot be given a correlation"):
        Prior({"a": NORMAL, "b": SCIPY_FAMILIES["cauchy"].marginal({})}, {("a", "b"): 0.1})
