"""Weighted expectation-maximisation for Gaussian mixtures.

Geyer, Papaioannou and Straub, "Cross entropy-based importance sampling using Gaussian densities
revisited", Eq. 33 and 39 to 41, with one change. A few hundred weighted samples cannot fix a full
covariance matrix, and a matrix fitted to their noise is too thin somewhere. So each component departs
from its starting value only in the directions where the samples clearly say so.
"""

import numpy as np

from estimators.arrays import Floats, squared_norms
from estimators.densities.gaussian import GaussianMixture

_CONVERGED = 3e-3  # gain in mean log density


def fit_mixture(start: GaussianMixture, u: Floats, weights: Floats, steps: int = 20) -> GaussianMixture:
    """The mixture after EM from `start`. `weights` sum to one. A component without samples stays put."""
    whitened = start.whiten(u)
    if len(start) == 1:
        return _maximise(start, whitened, weights[None])
    mixture, best = start, -np.inf
    for _ in range(steps):
        responsibilities, log_density = mixture.responsibilities(u)
        score = float(weights @ log_density)
        if score - best < _CONVERGED:
            break
        mixture, best = _maximise(start, whitened, responsibilities * weights), score
    return mixture


def _maximise(start: GaussianMixture, whitened: Floats, shares: Floats) -> GaussianMixture:
    masses = shares.sum(axis=1) + 1e-100
    shares = shares / masses[:, None]
    # A component that owns next to nothing has seen less than one sample, however evenly it shares in them.
    owned = masses / squared_norms(masses @ shares)
    n_effective = np.minimum(1 / (squared_norms(shares) + 1e-100), 4 * owned) + 1e-9
    noise = (whitened.shape[2] + 1) / n_effective

    shifts = (shares[:, None] @ whitened)[:, 0]
    centred = whitened - shifts[:, None]
    spreads, directions = np.linalg.eigh((centred * shares[:, :, None]).mT @ centred)
    spreads = _beyond_noise(spreads, noise[:, None])
    signal = ((shifts[:, None] @ directions)[:, 0] ** 2 / spreads).sum(axis=1)
    shifts *= np.maximum(1 - noise / (signal + 1e-100), 0)[:, None]  # James and Stein's shrinkage

    colouring = start.axes * np.sqrt(start.variances)[:, None]
    factors = colouring @ (directions * np.sqrt(spreads)[:, None])
    return GaussianMixture.of(
        masses, start.means + (colouring @ shifts[:, :, None])[:, :, 0], factors @ factors.mT
    )


def _beyond_noise(spreads: Floats, noise: Floats) -> Floats:
    """Eigenvalues drawn towards 1, and set to it within the Marchenko-Pastur range that chance gives."""
    log_spreads = np.log(np.maximum(spreads, 1e-8))
    edges = np.where(log_spreads > 0, 1 + np.sqrt(noise), np.maximum(1 - np.sqrt(2 * noise), 1e-9))
    excess = np.maximum(log_spreads**2 - (2 * np.log(edges)) ** 2, 0)
    return np.exp(np.sign(log_spreads) * np.sqrt(excess))
