"""Gaussian mixtures whose components each carry a halo of wider copies.

A Gaussian fitted to a target is thinner than it in the tails. A sample there gets a huge weight, and a run
without one is low and does not know it. So each component gives a third of its mass to copies that are wider
where it is narrower than the prior. Directions that the data leave alone are widened less the more variables
there are, so that the copies still land on the target in hundreds.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from estimators.arrays import LOG_2PI, Floats, Integers, Mask, log_sum_exp
from estimators.densities.projections import Projection, projections

_SMALLEST_VARIANCE = 1e-15
_NUMBERS_AT_ONCE = 100_000  # so that they stay in the processor's cache
_LAYER_SHARES = (0.68, 0.17, 0.12, 0.03)  # the component, and its copies from narrow to wide


@dataclass(frozen=True)
class GaussianMixture:
    weights: Floats  # (k,), summing to one
    means: Floats  # (k, d)
    axes: Floats  # (k, d, d): each component's principal directions, as columns
    variances: Floats  # (k, d): along those directions
    halo: bool = True

    @staticmethod
    def of(weights: Floats, means: Floats, covariances: Floats) -> GaussianMixture:
        variances, axes = np.linalg.eigh(covariances)
        return GaussianMixture(
            weights / weights.sum(), means, axes, np.maximum(variances, _SMALLEST_VARIANCE)
        )

    @staticmethod
    def centred(dimension: int, scales: Sequence[float] = (1.0,)) -> GaussianMixture:
        """Equal parts of N(0, scale² I). The default is the prior."""
        k = len(scales)
        return GaussianMixture(
            np.full(k, 1 / k),
            np.zeros((k, dimension)),
            np.tile(np.eye(dimension), (k, 1, 1)),
            np.outer(np.square(scales), np.ones(dimension)),
            halo=False,
        )

    @staticmethod
    def join(parts: Sequence[GaussianMixture], weights: Floats) -> GaussianMixture:
        joined = np.concatenate([weight * part.weights for part, weight in zip(parts, weights, strict=True)])
        return GaussianMixture(
            joined / joined.sum(),
            np.concatenate([part.means for part in parts]),
            np.concatenate([part.axes for part in parts]),
            np.concatenate([part.variances for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.weights)

    def take(self, components: Integers | Mask) -> GaussianMixture:
        weights = self.weights[components]
        return GaussianMixture(
            weights / weights.sum(),
            self.means[components],
            self.axes[components],
            self.variances[components],
            self.halo,
        )

    def reweighted(self, weights: Floats) -> GaussianMixture:
        return replace(self, weights=weights / weights.sum())

    def scaled(self, factor: float) -> GaussianMixture:
        """With every standard deviation times `factor`."""
        return replace(self, variances=self.variances * factor**2)

    def merged(self) -> GaussianMixture:
        """One Gaussian with the components' overall mean and covariance."""
        mean = self.weights @ self.means
        offsets = self.means - mean
        within = np.tensordot(self.weights, (self.axes * self.variances[:, None]) @ self.axes.mT, 1)
        return GaussianMixture.of(
            np.ones(1), mean[None], (within + (offsets.T * self.weights) @ offsets)[None]
        )

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        """`n` draws, shared out among components and copies in proportion, not at random."""
        shares, variances = self._layers
        edges = np.cumsum(shares.ravel())[:-1] * n
        stops = np.append(np.floor(edges + rng.random()), n).astype(int).clip(max=n)
        spread = np.repeat(np.sqrt(variances).reshape(len(stops), -1), np.diff(stops, prepend=0), axis=0)
        u = spread * rng.standard_normal(spread.shape)
        start = 0
        for mean, axes, stop in zip(self.means, self.axes, stops.reshape(len(self), -1)[:, -1], strict=True):
            u[start:stop] = mean + u[start:stop] @ axes.T
            start = stop
        return u

    def log_density(self, u: Floats) -> Floats:
        step = max(64, _NUMBERS_AT_ONCE // sum(len(part.rows) for part in self._projections))
        return np.concatenate(
            [
                log_sum_exp(self._log_terms(u[start : start + step]).reshape(self._layers[0].size, -1))
                for start in range(0, len(u), step)
            ]
        )

    def responsibilities(self, u: Floats) -> tuple[Floats, Floats]:
        """Each component's share (k, n) in the density at each point, and the log density."""
        terms = self._log_terms(u)
        top = terms.max(axis=(0, 1))
        parts = np.exp(terms - top).sum(axis=1)
        total = parts.sum(axis=0)
        return parts / total, top + np.log(total)

    def whiten(self, u: Floats) -> Floats:
        """The points (k, n, d) in each component's own standard coordinates."""
        return (u - self.means[:, None]) @ (self.axes / np.sqrt(self.variances)[:, None])

    @cached_property
    def _layers(self) -> tuple[Floats, Floats]:
        """Shares (k, layers) and variances (k, layers, d) of the components and their copies."""
        if not self.halo:
            return self.weights[:, None], self.variances[:, None]
        wide = _widened(self.variances)
        wider = wide * (1 + 4 / self.means.shape[1])
        layers = [self.variances, wide, wider, _widened(wider)]
        return np.outer(self.weights, _LAYER_SHARES), np.stack(layers, axis=1)

    @cached_property
    def _log_heights(self) -> Floats:
        shares, variances = self._layers
        with np.errstate(divide="ignore"):
            return (np.log(shares) - 0.5 * (np.log(variances) + LOG_2PI).sum(axis=2))[:, :, None]

    @cached_property
    def _projections(self) -> list[Projection]:
        return projections(self.means, self.axes, self._layers[1])

    def _log_terms(self, u: Floats) -> Floats:
        """(k, layers, n)."""
        if len(self._projections) == 1:
            return self._log_heights - self._projections[0].half_distances(u)
        terms = np.empty((*self._layers[0].shape, len(u)))
        for part in self._projections:
            terms[part.components] = self._log_heights[part.components] - part.half_distances(u)
        return terms


def _widened(variances: Floats) -> Floats:
    return np.where(variances < 1, np.minimum(4 * variances, 1), variances * np.minimum(variances, 2))
