"""Distances from many Gaussians at once, by as few projections as their shapes allow.

In many variables most of a Gaussian's directions have one variance, since neither the readings nor the limit
state touch them. Only the others need projecting on.
"""

from dataclasses import dataclass

import numpy as np

from estimators.arrays import Floats, Integers, squared_norms

_MANY_VARIABLES = 16
_ALIKE = 1e-7  # relative difference of two variances


@dataclass(frozen=True)
class Projection:
    components: Integers
    rows: Floats  # (k·r, d + 1): the map to r coordinates about each mean
    halves: Floats  # (k, layers, r): half their precisions, less `shared`
    shared: Floats | None  # (k, layers, 1): half the precision of all other directions
    means: Floats

    def half_distances(self, u: Floats) -> Floats:
        """Half the squared Mahalanobis distances, (k, layers, n)."""
        padded = np.ones((u.shape[1] + 1, len(u)))
        padded[:-1] = u.T
        projected = (self.rows @ padded).reshape(len(self.means), -1, len(u))
        projected *= projected
        distances = self.halves @ projected
        if self.shared is not None:
            plain = squared_norms(u) - 2 * self.means @ u.T + squared_norms(self.means)[:, None]
            distances += self.shared * plain[:, None]
        return distances


def projections(means: Floats, axes: Floats, variances: Floats) -> list[Projection]:
    """For components with `variances` (k, layers, d). Those of like rank share a projection."""
    dimension, halves = means.shape[1], 0.5 / variances
    if dimension < _MANY_VARIABLES:
        return [Projection(np.arange(len(means)), _rows(means, axes), halves, None, means)]
    common = np.argsort(variances[:, 0], axis=1)[:, dimension // 2, None]
    typical = np.take_along_axis(variances[:, 0], common, axis=1)
    gaps = np.abs(variances[:, 0] / typical - 1)
    ranks = np.maximum(np.count_nonzero(gaps > _ALIKE, axis=1), 1)
    is_full = (ranks > dimension // 2) | (typical[:, 0] <= 1e-3)
    found = []
    if len(full := np.flatnonzero(is_full)):
        found.append(Projection(full, _rows(means[full], axes[full]), halves[full], None, means[full]))
    if len(low := np.flatnonzero(~is_full)):
        own = np.argsort(-gaps[low], axis=1)[:, None, : ranks[low].max()]
        shared = np.take_along_axis(halves[low], common[low, None], axis=2)
        rows = _rows(means[low], np.take_along_axis(axes[low], own, axis=2))
        excess = np.take_along_axis(halves[low], own, axis=2) - shared
        found.append(Projection(low, rows, excess, shared, means[low]))
    return found


def _rows(means: Floats, axes: Floats) -> Floats:
    return np.concatenate([axes, -means[:, None] @ axes], axis=1).mT.reshape(-1, means.shape[1] + 1)
