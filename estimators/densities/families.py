"""The parametric families that the papers' methods can fit."""

from dataclasses import replace

import numpy as np

from estimators.arrays import Floats
from estimators.densities.clusters import cluster_shares
from estimators.densities.density import Density
from estimators.densities.em import fit_mixture
from estimators.densities.gaussian import GaussianMixture
from estimators.densities.vmfn import fit_vmfn

_MANY_VARIABLES = 25


def choose_family(family: str, dimension: int, has_readings: bool) -> str:
    """What `auto` means. Readings make a target narrow in a few directions, which a vMFN cannot be."""
    if family != "auto":
        return family
    return "vmfn" if dimension >= _MANY_VARIABLES and not has_readings else "mixture"


def fit_family(family: str, last: Density, u: Floats, weights: Floats, rng: np.random.Generator) -> Density:
    """The next density after `last`, from samples with normalised weights."""
    u, weights = u[weights > 0], weights[weights > 0]
    shares = weights[None] if family == "gaussian" else cluster_shares(u, weights, rng)
    if family == "vmfn":
        return fit_vmfn(u, shares)
    masses = shares.sum(axis=1)
    means = shares @ u / masses[:, None]
    # Each component starts with the shape of the last density's that is most at home where it lies.
    shapes = last if isinstance(last, GaussianMixture) else GaussianMixture.centred(u.shape[1])
    start = shapes.take(shapes.responsibilities(means)[0].argmax(axis=0))
    fitted = fit_mixture(replace(start, weights=masses, means=means, halo=True), u, weights)
    return fitted.reweighted(fitted.weights + 0.1 / len(fitted))
