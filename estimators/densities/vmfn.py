"""Von Mises-Fisher-Nakagami mixtures: a direction and a radius, with d + 3 parameters a component.

Kanjilal, Papaioannou and Straub, "Cross entropy-based importance sampling for first-passage probability
estimation of randomly excited linear structures with parameter uncertainty", section 4.3.2.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, hyp0f1, ive

from estimators.arrays import LOG_2PI, Floats, log_sum_exp, squared_norms

_MOST_ALIGNED = 0.95  # χ in Eq. 45
_EM_STEPS = 15


@dataclass(frozen=True)
class VmfnMixture:
    weights: Floats  # (k,)
    directions: Floats  # (k, d), unit vectors: μ
    concentrations: Floats  # κ
    shapes: Floats  # m
    spreads: Floats  # Ω, the mean squared radius

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        parts = []
        for k, count in enumerate(rng.multinomial(n, self.weights)):
            radii = np.sqrt(rng.gamma(self.shapes[k], self.spreads[k] / self.shapes[k], count))
            parts.append(
                radii[:, None] * _sample_directions(self.directions[k], self.concentrations[k], count, rng)
            )
        return np.concatenate(parts)

    def log_density(self, u: Floats) -> Floats:
        return log_sum_exp(self.log_terms(u))

    def log_terms(self, u: Floats) -> Floats:
        """Each component's weighted density (k, n): Eq. 39 to 41, over the sphere's area r^(d−1)."""
        dimension, squares = u.shape[1], squared_norms(u)
        m, rate = self.shapes[:, None], (self.shapes / self.spreads)[:, None]
        radial = (
            np.log(2) + m * np.log(rate) - gammaln(m) + (m - dimension / 2) * np.log(squares) - rate * squares
        )
        angular = self.concentrations[:, None] * (self.directions @ u.T) / np.sqrt(squares)
        return (
            (np.log(self.weights) + _log_normaliser(dimension, self.concentrations))[:, None]
            + radial
            + angular
        )


def fit_vmfn(u: Floats, shares: Floats) -> VmfnMixture:
    """Weighted EM from `shares` (k, n), each sample's weight dealt out among the components."""
    weights = shares.sum(axis=0)
    mixture = _maximise(u, shares)
    for _ in range(_EM_STEPS if len(shares) > 1 else 0):
        terms = mixture.log_terms(u)
        mixture = _maximise(u, np.exp(terms - log_sum_exp(terms)) * weights)
    return mixture


def _maximise(u: Floats, shares: Floats) -> VmfnMixture:
    """Eq. 42 to 47."""
    dimension, squares = u.shape[1], squared_norms(u)
    masses = shares.sum(axis=1)
    shares = shares[masses > 1e-9] / masses[masses > 1e-9, None]
    masses = masses[masses > 1e-9]
    resultants = shares @ (u / np.sqrt(squares)[:, None]) + 1e-12
    lengths = np.sqrt(squared_norms(resultants))
    # Unrelated directions would reach Σ share² by chance, which in hundreds of variables is not small.
    chance = np.minimum(squared_norms(shares), 0.5)
    alignment = np.sqrt(np.clip((lengths**2 - chance) / (1 - chance), 1e-12, _MOST_ALIGNED**2))
    spreads = shares @ squares
    shapes = spreads**2 / np.maximum(shares @ squares**2 - spreads**2, 1e-3 * spreads**2 / dimension)
    # With a rate m/Ω above the prior's 1/2, the radius has a thinner tail than the target.
    shapes = np.clip(shapes, 0.5, np.maximum(1.5 * spreads, 0.5))
    weights = masses / masses.sum() + 0.1 / len(masses)
    return VmfnMixture(
        weights / weights.sum(),
        resultants / lengths[:, None],
        (alignment * dimension - alignment**3) / (1 - alignment**2),
        shapes,
        spreads,
    )


def _log_normaliser(dimension: int, concentrations: Floats) -> Floats:
    """log C(κ) of Eq. 40. Where the Bessel function underflows, its series is used."""
    order = dimension / 2 - 1
    with np.errstate(all="ignore"):
        scaled = ive(order, concentrations)
        direct = np.log(scaled) + concentrations - order * np.log(concentrations)
        series = np.log(hyp0f1(order + 1, concentrations**2 / 4)) - order * np.log(2) - gammaln(order + 1)
    return -dimension / 2 * LOG_2PI - np.where(scaled > 1e-280, direct, series)


def _sample_directions(direction: Floats, concentration: float, n: int, rng: np.random.Generator) -> Floats:
    from scipy.stats import vonmises_fisher  # slow to import, and `auto` does without

    if len(direction) == 1 or n == 0:
        return np.outer(np.where(rng.logistic(size=n) < 2 * concentration, 1, -1), direction)
    return vonmises_fisher(direction, concentration).rvs(n, random_state=rng).reshape(n, -1)
