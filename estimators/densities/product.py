"""A density whose variables are independent, each with a shape of its own.

Any one of 200 links may be the weak one, and a Gaussian mixture needs a component for each. Here each
variable has a small chance of lying far out, which says the same with a few numbers. A variable's shape is
a mixture of unit Gaussians at whole numbers, in coordinates that make a given Gaussian standard. Variables
that the samples cannot tell apart share one shape, so that hundreds can be fitted from a few hundred samples.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from estimators.arrays import Floats, log_prior
from estimators.densities.gaussian import GaussianMixture
from estimators.weights import effective_size

_REACH = 8
_CENTRES = np.arange(-_REACH, _REACH + 1.0)
_BIN = 0.25
_BINS = np.arange(-_REACH - 2, _REACH + 2 + _BIN / 2, _BIN)
_KERNEL = np.exp(-0.5 * (_BINS - _CENTRES[:, None]) ** 2)
_DISTINCT = 7.0  # log-likelihood that a variable must gain from a shape of its own
_EM_STEPS = 300
_DEFENCE = 0.1  # the chance that some variable is put anywhere at all


@dataclass(frozen=True)
class ProductDensity:
    centre: Floats
    directions: Floats  # (d, k): those in which the Gaussian is not the prior
    sds: Floats
    shapes: Floats  # (d, centres), each row summing to one

    @staticmethod
    def around(gaussian: GaussianMixture) -> ProductDensity:
        """The Gaussian itself, without its halo."""
        own = np.abs(gaussian.variances[0] - 1) > 1e-3
        shapes = np.tile(_CENTRES == 0, (len(own), 1)).astype(float)
        return ProductDensity(
            gaussian.means[0], gaussian.axes[0][:, own], np.sqrt(gaussian.variances[0, own]), shapes
        )

    def fitted(self, u: Floats, weights: Floats, kinship: float = 1.0) -> ProductDensity:
        """To samples with normalised weights, of which `kinship` are worth one independent sample."""
        z, dimension = self._stretched(u - self.centre, -1), len(self.centre)
        bins = np.clip(np.rint((z - _BINS[0]) / _BIN), 0, len(_BINS) - 1).astype(int)
        cells = bins + len(_BINS) * np.arange(dimension)
        counts = np.bincount(cells.ravel(), np.repeat(weights, dimension), dimension * len(_BINS))
        histograms, n = counts.reshape(dimension, -1).astype(float), effective_size(weights) / kinship
        own, alike = _shapes_of(histograms), np.ones(dimension, dtype=bool)
        for share in (0.5, 0.9, 1.0):  # those that differ most are left out first
            common = _shapes_of(histograms[alike].mean(axis=0, keepdims=True))
            gains = n * np.vecdot(histograms, np.log(own @ _KERNEL) - np.log(common @ _KERNEL))
            alike = gains <= max(min(_DISTINCT, np.quantile(gains, share)), gains.min())
        # A variable may stand out by luck, the more so among relatives, so each keeps some of the average.
        average, trust = _shapes_of(histograms.mean(axis=0, keepdims=True)), 0.9 / np.sqrt(kinship)
        shapes = trust * np.where(alike[:, None], common, own) + (1 - trust) * average
        shapes += _DEFENCE / shapes.size
        return ProductDensity(
            self.centre, self.directions, self.sds, shapes / shapes.sum(axis=1, keepdims=True)
        )

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        z = rng.standard_normal((len(self.centre), n))
        for row, edges in zip(z, np.cumsum(self.shapes, axis=1)[:, :-1], strict=True):
            row += _CENTRES[np.searchsorted(edges, rng.random(n))]
        return self.centre + self._stretched(z.T, 1)

    def log_density(self, u: Floats) -> Floats:
        # Over the standard normal, a shape is a polynomial in exp(z).
        coefficients = (self.shapes * np.exp(-0.5 * _CENTRES**2)).T
        parts = []
        for piece in np.array_split(u, u.size // 30_000 + 1):
            z = self._stretched(piece - self.centre, -1)
            bounded = np.clip(z, -30, 30)
            base, total = np.exp(bounded), np.tile(coefficients[-1], (len(z), 1))
            for coefficient in coefficients[-2::-1]:
                total *= base
                total += coefficient
            parts.append(log_prior(z) + (np.log(total) - _REACH * bounded).sum(axis=1))
        return np.concatenate(parts) - np.log(self.sds).sum()

    def _stretched(self, x: Floats, power: int) -> Floats:
        return x + (x @ self.directions * (self.sds**power - 1)) @ self.directions.T


def _shapes_of(histograms: Floats) -> Floats:
    """Expectation-maximisation for the weights of fixed components, one histogram a row."""
    shapes = histograms @ _KERNEL.T**8 + 1e-12
    for _ in range(_EM_STEPS):
        shapes = shapes * ((histograms / (shapes @ _KERNEL)) @ _KERNEL.T) + 1e-15
    return shapes
