"""A mixture that takes on components for as long as they pay."""

from dataclasses import replace

import numpy as np

from estimators.arrays import Floats, squared_norms
from estimators.densities.em import fit_mixture
from estimators.densities.gaussian import GaussianMixture

_GOOD_ENOUGH = 1.0  # relative variance of one sample's weight
_MOST_COMPONENTS = 64
_EM_STEPS = 5


def grow_mixture(
    start: GaussianMixture, u: Floats, weights: Floats, log_target: Floats, rng: np.random.Generator
) -> tuple[GaussianMixture, float]:
    """A mixture fitted from `start`, and the relative variance that one draw from it should have.

    `weights` sum to one, and `log_target` is the normalised log density that they represent. New components
    are born where the fit is thinnest against it, since that is where the variance comes from.
    """
    n_effective = 1 / squared_norms(weights)
    price = (2 * u.shape[1] + 2) / n_effective  # of one component, in mean log density
    mixture = fit_mixture(start, u, weights, _EM_STEPS)
    responsibilities, log_density = mixture.responsibilities(u)
    while True:
        variance_shares = weights * np.exp(np.clip(log_target - log_density, -100, 30))
        variance = float(variance_shares.sum()) - 1
        births = min(
            len(mixture), _MOST_COMPONENTS - len(mixture), int(0.5 / price) + 1 - len(mixture), len(u)
        )
        if variance < _GOOD_ENOUGH or births < 1:
            return mixture, variance
        sites = np.argsort(rng.exponential(size=len(u)) / variance_shares)[:births]
        parents = mixture.take(responsibilities[:, sites].argmax(axis=0))
        newborn = replace(parents, means=u[sites], variances=parents.variances * _newborn_share(u.shape[1]))
        family = GaussianMixture.join([mixture, newborn.reweighted(np.ones(births))], np.array([0.7, 0.3]))
        grown = fit_mixture(family, u, weights, _EM_STEPS)
        responsibilities, grown_density = grown.responsibilities(u)
        if weights @ (grown_density - log_density) < births * price / 2:
            return mixture, variance
        mixture, log_density = grown, grown_density


def _newborn_share(dimension: int) -> float:
    """Of its parent's variance. A copy just as wide would take EM many steps to pull apart."""
    return dimension / (dimension + 3)
