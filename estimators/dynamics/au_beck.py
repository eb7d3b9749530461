"""The first-excursion sampler of Au and Beck (Eq. 19 and 20, and Algorithm 3).

Pick an instant k by its chance of failure, draw an excitation that fails at k, and count the instants N at
which it fails. The sum of all the instants' chances, times the mean of 1/N, is the first-passage probability.

The response is linear in the excitation, so each one that is drawn serves several times at no further
convolution: with either sign, and pushed beyond the threshold by several amounts.
"""

import numpy as np
from scipy import special

from estimators.arrays import Floats, log_sum_exp
from estimators.dynamics.excitation import Excitation

_EXCITATIONS = 6  # with these, one estimate has a relative variance of 0.1 or less
_OVERSHOOTS = 6  # for each sign of each excitation


def log_au_beck_estimate(
    h: Floats, thresholds: Floats, double_barrier: bool, excitation: Excitation, rng: np.random.Generator
) -> Floats:
    """The log of an unbiased estimate for each row of impulse responses. Rows are independent."""
    sd = np.sqrt(excitation.variances(h))
    log_chances = special.log_ndtr(-thresholds[:, None] / sd)  # Eq. 14
    shares = [
        _mean_inverse_count(h[i], sd[i], log_chances[i], thresholds[i], double_barrier, excitation, rng)
        for i in range(len(h))
    ]
    return log_sum_exp(log_chances.T) + np.log(2.0) * double_barrier + np.log(shares)  # Eq. 20


def _mean_inverse_count(
    h: Floats,
    sd: Floats,
    log_chances: Floats,
    threshold: float,
    double_barrier: bool,
    excitation: Excitation,
    rng: np.random.Generator,
) -> float:
    # Step 5: the instants.
    cumulative = np.cumsum(np.exp(log_chances - log_chances.max()))
    instants = np.searchsorted(cumulative, _stratified(rng, _EXCITATIONS) * cumulative[-1])

    # Steps 6 and 9: the responses to plain noise, and to the unit vector r_k / |r_k| of each instant.
    inputs = np.zeros((2, _EXCITATIONS, len(h)))
    inputs[0] = rng.standard_normal(inputs[0].shape)
    for direction, k in zip(inputs[1], instants, strict=True):
        direction[: k + 1] = h[k::-1] * excitation.impulse_sd[: k + 1] / sd[k]
    noises, pushes = excitation.convolve(excitation.spectrum(h), inputs * excitation.impulse_sd)

    # Step 8, from the upper tail, which keeps its precision however far out it lies.
    uniforms = _stratified(rng, (_EXCITATIONS, 2, _OVERSHOOTS))
    alphas = -special.ndtri_exp(np.log(uniforms) + log_chances[instants, None, None])

    # Step 10. A double barrier needs no random sign, since N is the same for an excitation and its negative.
    total = 0.0
    for k, noise, push, alpha in zip(instants, noises, pushes, alphas, strict=True):
        rest = noise - noise[k] / sd[k] * push
        near = np.abs(rest) + alpha.max() * np.abs(push) >= threshold
        near[k] = False  # it fails by construction, whatever the rounding
        responses = alpha[:, :, None] * push[near] + np.array([[rest[near]], [-rest[near]]])
        counts = 1 + ((np.abs(responses) if double_barrier else responses) >= threshold).sum(axis=2)
        total += float(np.mean(1 / counts))
    return total / _EXCITATIONS


def _stratified(rng: np.random.Generator, shape: int | tuple[int, ...]) -> Floats:
    """Numbers in (0, 1], one from each of the equal strata along the last axis."""
    within = rng.random(shape)
    return (np.arange(1, within.shape[-1] + 1) - within) / within.shape[-1]
