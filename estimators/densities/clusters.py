"""How many components a mixture needs, by weighted DBSCAN.

Geyer, Papaioannou and Straub, "Cross entropy-based importance sampling using Gaussian densities revisited",
section 4.3. The paper leaves the radius open; here it follows from how far apart the samples lie.
"""

import numpy as np

from estimators.arrays import Floats
from estimators.weights import effective_size, thin

_CLUSTERED_SAMPLES = 400
_MOST_CLUSTERS = 8
_FEW_VARIABLES = 6


def cluster_shares(u: Floats, weights: Floats, rng: np.random.Generator) -> Floats:
    """Each sample's weight (k, n), given to the cluster nearest it."""
    from sklearn.cluster import DBSCAN  # slow to import, and `auto` does without
    from sklearn.neighbors import NearestNeighbors

    rows, kept = thin(weights, _CLUSTERED_SAMPLES, rng)
    points = u if u.shape[1] <= _FEW_VARIABLES else _spread_out_part(u, weights)
    neighbours = int(np.clip(len(rows) // 25, 3, 12))
    if len(rows) <= 2 * neighbours or not points.shape[1]:
        return weights[None]
    distances, _ = NearestNeighbors(n_neighbors=neighbours).fit(points[rows]).kneighbors()
    dbscan = DBSCAN(eps=np.quantile(distances[:, -1], 0.8) + 1e-12, min_samples=neighbours)
    labels = dbscan.fit(points[rows], sample_weight=kept * len(rows)).labels_
    heaviest = np.argsort(-np.bincount(labels[labels >= 0], kept[labels >= 0]))[:_MOST_CLUSTERS]
    if len(heaviest) < 2:
        return weights[None]
    members = np.isin(labels, heaviest)
    nearest = NearestNeighbors(n_neighbors=1).fit(points[rows[members]]).kneighbors(points)[1][:, 0]
    return (labels[members][nearest] == heaviest[:, None]) * weights


def _spread_out_part(u: Floats, weights: Floats) -> Floats:
    """The coordinates along which the samples spread more than chance would have it.

    Modes lie apart along those. In all the others, noise would make every distance much the same.
    """
    centred = u - weights @ u
    spreads, directions = np.linalg.eigh((centred.T * weights) @ centred)
    by_chance = np.mean(spreads) * (1 + np.sqrt(2 * u.shape[1] / effective_size(weights))) ** 2
    return centred @ directions[:, spreads > min(by_chance, 0.5 * spreads.sum())]
