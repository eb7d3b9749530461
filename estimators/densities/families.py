"""The parametric families that a cross-entropy method can fit."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from estimators.arrays import Floats, Integers
from estimators.densities.em import fit_mixture
from estimators.densities.gaussian import GaussianMixture
from estimators.sampling.weights import thin

# From the density that the samples were drawn from, and their normalised weights, to the next density.
Family = Callable[[GaussianMixture, Floats, Floats, np.random.Generator], GaussianMixture]

_CLUSTERED_SAMPLES = 400
_MOST_CLUSTERS = 8


def choose_family(name: str) -> Family:
    return fit_gaussian if name == "gaussian" else fit_clustered_mixture


def fit_gaussian(
    last: GaussianMixture, u: Floats, weights: Floats, rng: np.random.Generator
) -> GaussianMixture:
    return fit_mixture(_starts_at(last, (weights @ u)[None], np.ones(1)), u, weights)


def fit_clustered_mixture(
    last: GaussianMixture, u: Floats, weights: Floats, rng: np.random.Generator
) -> GaussianMixture:
    """Weighted EM, with one component for each cluster that weighted DBSCAN finds."""
    rows, kept = thin(weights, _CLUSTERED_SAMPLES, rng)
    members = cluster(u[rows], kept)
    shares = (members == np.arange(members.max() + 1)[:, None]) * kept
    masses = shares.sum(axis=1)
    fitted = fit_mixture(_starts_at(last, shares @ u[rows] / masses[:, None], masses), u, weights)
    return fitted.reweighted(fitted.weights + 0.1 / len(fitted))


def cluster(u: Floats, weights: Floats) -> Integers:
    """Each sample's cluster, numbered from 0 by falling weight; −1 for noise."""
    from sklearn.cluster import DBSCAN  # slow to import, and `auto` does without
    from sklearn.neighbors import NearestNeighbors

    neighbours = int(np.clip(len(u) // 25, 4, 12))
    if len(u) <= 2 * neighbours:
        return np.zeros(len(u), dtype=np.intp)
    distances, _ = NearestNeighbors(n_neighbors=neighbours).fit(u).kneighbors()
    radius = np.quantile(distances[:, -1], 0.7) + 1e-12
    labels = DBSCAN(eps=radius, min_samples=neighbours).fit(u, sample_weight=weights * len(u)).labels_
    if labels.max() < 0:
        return np.zeros(len(u), dtype=np.intp)
    ranks = np.argsort(np.argsort(-np.bincount(labels[labels >= 0], weights[labels >= 0])))
    return np.where((labels >= 0) & (ranks[labels] < _MOST_CLUSTERS), ranks[labels], -1)


def _starts_at(last: GaussianMixture, means: Floats, masses: Floats) -> GaussianMixture:
    """Components at `means`, each shaped like the one of `last` that is most at home there."""
    nearest = last.responsibilities(means)[0].argmax(axis=0)
    return GaussianMixture.join([replace(last.take(nearest), means=means).reweighted(masses)], np.ones(1))
