from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from estimators.arrays import log_prior
from estimators.densities.em import fit_mixture
from estimators.densities.families import fit_family
from estimators.densities.gaussian import GaussianMixture
from estimators.densities.growth import grow_mixture
from estimators.weights import normalise

MEANS = np.array([[2.0, 0.0], [-1.5, 1.0]])
COVARIANCES = np.array([[[0.2, 0.1], [0.1, 0.3]], [[0.05, 0.0], [0.0, 0.6]]])
MIXTURE = GaussianMixture.of(np.array([0.7, 0.3]), MEANS, COVARIANCES)
BARE = replace(MIXTURE, halo=False)
WIDE = GaussianMixture.centred(2, [2.0])


def weighted_samples(rng, n=20_000):
    u = WIDE.sample(n, rng)
    return u, normalise(BARE.log_density(u) - WIDE.log_density(u))[0]


def test_the_density_is_scipys():
    u = np.random.default_rng(0).standard_normal((50, 2))
    parts = [multivariate_normal(mean, cov).pdf(u) for mean, cov in zip(MEANS, COVARIANCES, strict=True)]
    assert np.exp(BARE.log_density(u)) == pytest.approx(0.7 * parts[0] + 0.3 * parts[1])


@pytest.mark.parametrize("ranks", [(3, 3), (25, 3), (2, 9)])
def test_so_it_is_in_many_variables_that_mostly_share_a_variance(ranks):
    rng = np.random.default_rng(0)
    means, loads = rng.standard_normal((2, 30)), rng.standard_normal((2, 30, 30))
    loads *= np.arange(30) < np.array(ranks)[:, None, None]
    covariances = np.linalg.inv(np.array([1.0, 1.3])[:, None, None] * np.eye(30) + loads @ loads.mT)
    mixture = replace(GaussianMixture.of(np.ones(2), means, covariances), halo=False)
    u = mixture.sample(20, rng)
    parts = [multivariate_normal(mean, cov).logpdf(u) for mean, cov in zip(means, covariances, strict=True)]
    assert mixture.log_density(u) == pytest.approx(np.logaddexp(*parts) - np.log(2))


def test_samples_follow_the_density_with_its_halo():
    u = MIXTURE.sample(200_000, np.random.default_rng(0))
    assert np.exp(BARE.log_density(u) - MIXTURE.log_density(u)).mean() == pytest.approx(1, abs=0.005)
    assert np.exp(log_prior(u) - MIXTURE.log_density(u)).mean() == pytest.approx(1, abs=0.03)


def test_weighted_dbscan_and_em_recover_a_mixture():
    rng = np.random.default_rng(0)
    fitted = fit_family("mixture", WIDE, *weighted_samples(rng), rng)
    assert fitted.means == pytest.approx(MEANS, abs=0.06)
    assert fitted.variances == pytest.approx(MIXTURE.variances, rel=0.25)  # halos blur the E step


def test_a_mixture_grows_the_component_that_it_lacks():
    rng = np.random.default_rng(0)
    u, weights = weighted_samples(rng, 5000)
    keep = weights > 1e-9
    grown, variance = grow_mixture(
        GaussianMixture.centred(2), u[keep], weights[keep], BARE.log_density(u[keep]), rng
    )
    assert len(grown) >= 2
    assert variance < 1


def test_directions_that_the_samples_say_nothing_of_keep_their_variance():
    u = np.random.default_rng(0).standard_normal((300, 100))
    u[:, 0] *= 0.1
    fitted = fit_mixture(GaussianMixture.centred(100), u, np.full(300, 1 / 300))
    assert fitted.variances[0, 0] < 0.1
    assert fitted.variances[0, 1:] == pytest.approx(1, abs=0.05)
