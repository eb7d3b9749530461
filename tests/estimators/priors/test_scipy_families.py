"""SciPy's distributions by their own names."""

import numpy as np
import pytest
from scipy import special

from estimators.priors.marginal import PriorError
from estimators.priors.scipy_families import SCIPY_FAMILIES


def test_both_tails_match_the_closed_form():
    z = np.array([-37.0, -9, 0, 9, 37])
    x = SCIPY_FAMILIES["logistic"].marginal({"loc": 3, "scale": 2}).from_normal(z)
    assert x == pytest.approx(3 + 2 * (special.log_ndtr(z) - special.log_ndtr(-z)), rel=1e-12)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "given"),
    [("t", {"df": 3}), ("skewnorm", {"a": 4}), ("triang", {"c": 0.3}), ("rice", {"b": 1}), ("levy", {})],
)
def test_quantiles_stay_finite_and_monotone_where_scipy_gives_up(name, given):
    z = np.linspace(-40, 40, 801)
    x = SCIPY_FAMILIES[name].marginal(given).from_normal(z)
    assert np.isfinite(x).all()
    assert (np.diff(x) >= 0).all()
    assert (np.diff(x[np.abs(z) < 6]) > 0).all()


@pytest.mark.parametrize(
    ("given", "complaint"), [({}, "needs `df`"), ({"df": -1}, "not defined for df = -1")]
)
def test_missing_or_invalid_parameters_are_refused(given, complaint):
    with pytest.raises(PriorError, match=complaint):
        SCIPY_FAMILIES["t"].marginal(given)
