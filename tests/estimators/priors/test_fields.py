import numpy as np
import pytest

from estimators.priors.fields import expand

CORRELATIONS = {"exponential": lambda d: np.exp(-np.abs(d)), "squared_exponential": lambda d: np.exp(-(d**2))}


def test_the_eigenvalues_of_the_slope():
    expected = [2.50335, 1.05302, 0.47030, 0.24879, 0.15032, 0.09968, 0.07062, 0.05253, 0.04055, 0.03222]
    assert 5 * expand("exponential", 0, 5, 1.9, 10).shares == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("kernel", "length", "terms", "error"),
    [
        ("exponential", 2, 800, 2e-3),
        ("squared_exponential", 2, 14, 1e-8),
        ("squared_exponential", 0.1, 180, 1e-8),
    ],
)
def test_many_terms_give_back_the_kernel(kernel, length, terms, error):
    z = np.linspace(-2, 4, 97)
    modes = expand(kernel, -2, 4, length, terms).modes(z)
    assert np.abs(modes @ modes.T - CORRELATIONS[kernel]((z[:, None] - z) / length)).max() < error


@pytest.mark.parametrize("kernel", CORRELATIONS)
@pytest.mark.parametrize("length", [0.02, 0.3, 1, 1e6])
def test_the_default_is_the_fewest_terms_that_keep_95_percent(kernel, length):
    variances = np.mean(expand(kernel, 0, 1, length).modes((np.arange(2000) + 0.5) / 2000) ** 2, axis=0)
    assert variances[:-1].sum() < 0.95 <= variances.sum() < 1 + 1e-9
