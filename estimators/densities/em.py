"""Weighted expectation-maximisation for Gaussian mixtures.

Geyer, Papaioannou and Straub, "Cross entropy-based importance sampling using Gaussian densities
revisited", Eq. 33 and 39 to 41, with one change. A few hundred weighted samples cannot fix a full
covariance matrix, and a matrix fitted to their noise is too thin somewhere. So each component departs
from its starting value only in the directions where the samples clearly say so.
"""

import numpy as np

from estimators.arrays import Floats, squared_norms
from estimators.densities.gaussian import GaussianMixture

_BULKY = 12  # directions
_HOPELESS_NOISE = 1.5  # variables per effective sample
_CONVERGED = 3e-3  # gain in mean log density


def fit_mixture(start: GaussianMixture, u: Floats, weights: Floats, steps: int = 20) -> GaussianMixture:
    """The mixture after EM from `start`. `weights` sum to one. A component without samples stays put."""
    if len(start) == 1:
        return _maximise(start, u, weights[None])
    mixture, best = start, -np.inf
    for _ in range(steps):
        responsibilities, log_density = mixture.responsibilities(u)
        score = float(weights @ log_density)
        if score - best < _CONVERGED:
            break
        mixture, best = _maximise(start, u, responsibilities * weights), score
    return mixture


def _maximise(start: GaussianMixture, u: Floats, shares: Floats) -> GaussianMixture:
    masses = shares.sum(axis=1) + 1e-100
    shares = shares / masses[:, None]
    # A component that owns next to nothing has seen less than one sample, however evenly it shares in them.
    owned = masses / squared_norms(masses @ shares)
    n_effective = np.minimum(1 / (squared_norms(shares) + 1e-100), 4 * owned) + 1e-9
    noise = (u.shape[1] + 1) / n_effective
    if u.shape[1] < _BULKY or len(start) == 1 or (informed := noise < _HOPELESS_NOISE).all():
        return _moved(start, u, shares, noise).reweighted(masses)
    # In many variables a fit takes long, and a few samples would not move it.
    means, axes, variances = start.means.copy(), start.axes.copy(), start.variances.copy()
    if informed.any():
        moved = _moved(start.take(informed), u, shares[informed], noise[informed])
        means[informed], axes[informed], variances[informed] = moved.means, moved.axes, moved.variances
    return GaussianMixture(masses / masses.sum(), means, axes, variances)


def _moved(start: GaussianMixture, u: Floats, shares: Floats, noise: Floats) -> GaussianMixture:
    whitened = start.whiten(u)
    shifts = (shares[:, None] @ whitened)[:, 0]
    centred = whitened - shifts[:, None]
    spreads, directions = np.linalg.eigh((centred * shares[:, :, None]).mT @ centred)
    spreads = _beyond_noise(spreads, noise[:, None])
    signal = ((shifts[:, None] @ directions)[:, 0] ** 2 / spreads).sum(axis=1)
    shifts *= np.maximum(1 - noise / (signal + 1e-100), 0)[:, None]  # James and Stein's shrinkage

    colouring = start.axes * np.sqrt(start.variances)[:, None]
    factors = colouring @ (directions * np.sqrt(spreads)[:, None])
    return GaussianMixture.of(
        np.ones(len(start)), start.means + (colouring @ shifts[:, :, None])[:, :, 0], factors @ factors.mT
    )


def _beyond_noise(spreads: Floats, noise: Floats) -> Floats:
    """Eigenvalues drawn towards their bulk, and set to it within the Marchenko-Pastur range of chance.

    The bulk is at 1, unless many directions have all widened or narrowed a little.
    """
    dimension = spreads.shape[1]
    log_spreads = np.log(np.maximum(spreads, 1e-8))
    upper, lower = 2 * np.log1p(np.sqrt(noise)), 2 * np.log(np.maximum(1 - np.sqrt(2 * noise), 1e-9))
    log_bulk = np.zeros_like(noise)
    if dimension >= _BULKY:
        inside = (log_spreads < upper + 0.5) & (log_spreads > lower - 0.5)
        counts = np.maximum(inside.sum(axis=1, keepdims=True), 1)
        lost = np.minimum(noise / (dimension + 1), 0.5)  # of the variance, to the fitted mean
        level = np.log(np.maximum((spreads * inside).sum(axis=1, keepdims=True) / counts / (1 - lost), 1e-8))
        clear = (counts >= _BULKY) & (noise < 3)
        log_bulk = np.where(clear, _shrunk(level, 4 * np.sqrt(2 * lost / counts)), 0)
    relative = log_spreads - log_bulk
    return np.exp(log_bulk + _shrunk(relative, np.where(relative > 0, upper, lower)))


def _shrunk(values: Floats, thresholds: Floats) -> Floats:
    return np.sign(values) * np.sqrt(np.maximum(values**2 - thresholds**2, 0))
