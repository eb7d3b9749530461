import numpy as np
import pytest
from scipy.special import ndtr

from estimators.arrays import log_prior
from estimators.densities.gaussian import GaussianMixture
from estimators.densities.product import ProductDensity
from estimators.weights import effective_size, normalise


def test_samples_follow_the_density():
    rng = np.random.default_rng(0)
    gaussian = GaussianMixture.of(
        np.ones(1), np.array([[1.0, 0, 0]]), np.array([[[0.3, 0.2, 0], [0.2, 0.8, 0], [0, 0, 1]]])
    )
    skewed = gaussian.sample(2000, rng) + np.outer(rng.exponential(size=2000), [0, 0, 1])
    density = ProductDensity.around(gaussian).fitted(skewed, np.full(2000, 1 / 2000))
    u = density.sample(100_000, rng)
    assert np.exp(gaussian.log_density(u) - density.log_density(u)).mean() == pytest.approx(1, abs=0.02)


def test_a_hundred_links_are_learned_from_a_few_failures_of_each():
    rng = np.random.default_rng(0)
    failures = rng.standard_normal((300, 100))
    failures[np.arange(300), rng.integers(100, size=300)] = -4.2
    density = ProductDensity.around(GaussianMixture.centred(100)).fitted(failures, np.full(300, 1 / 300))
    u = density.sample(10_000, rng)
    weights, log_total = normalise(
        np.where(u.min(axis=1) < -4, log_prior(u) - density.log_density(u), -np.inf)
    )
    assert effective_size(weights) > 300
    assert np.exp(log_total) / len(u) == pytest.approx(1 - ndtr(4) ** 100, rel=0.15)
