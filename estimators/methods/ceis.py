"""CEIS-RelUp: Kanjilal, Papaioannou and Straub, "Bayesian updating of reliability by cross entropy-based
importance sampling".

The first stage tempers the likelihood, from the prior to the posterior (section 3). The second sharpens a
smoothed failure indicator, from there to the failure posterior (section 4.1). The paper has no warm start;
here either stage starts from its stored density, and tempers the ratio of its target to that.
"""

from collections.abc import Callable

import numpy as np

from estimators.arrays import Floats
from estimators.densities.families import choose_family
from estimators.densities.gaussian import GaussianMixture
from estimators.methods.guard import MOST_LEVELS, Fitted, integral_cov
from estimators.problem import POSTERIOR
from estimators.sampling.pool import Pool
from estimators.sampling.sampler import Sampler
from estimators.sampling.tempering import log_smoothed_failure, sharpen
from estimators.sampling.weights import furthest, normalise, weight_cov

_WEIGHT_COV = 1.5
_STALLED = "its intermediate densities did not reach the target"


def recipe(
    sampler: Sampler, target: str, start: GaussianMixture | None, posterior: GaussianMixture | None
) -> Fitted:
    if start is not None:
        fitted = _temper(sampler, target, start)
    elif posterior is None:
        fitted = _temper(sampler, target, GaussianMixture.centred(sampler.problem.dimension))
    else:
        fitted = _sharpen(sampler, target, posterior)
    return fitted if fitted.stalled else _sample_to_precision(sampler, target, fitted)


def _temper(sampler: Sampler, target: str, start: GaussianMixture) -> Fitted:
    """Eq. 10 to 13, on the way from `start` to the target."""
    density, power = start, 0.0
    for _ in range(MOST_LEVELS):
        batch = sampler.draw(_level_size(sampler), density)
        if power == 1:
            return Fitted(density, batch)
        base = start.log_density(batch.u) - batch.log_coverage
        gain = batch.log_weights(target) - base
        low, rest = base + (power + 1e-12) * gain, (1 - power) * gain
        is_near = _keeps_weights_even(low)
        step = furthest(lambda t, low=low, rest=rest, is_near=is_near: is_near(low + t * rest))  # type: ignore[misc]
        power = 1.0 if step == 1 else power + step * (1 - power)
        fitted = _fit(sampler, density, batch, base + power * gain)
        if fitted is None:
            break
        density = fitted
    return Fitted(density, batch, _STALLED)


def _sharpen(sampler: Sampler, target: str, density: GaussianMixture) -> Fitted:
    """Eq. 16 to 19."""
    sharpness = 0.0
    for _ in range(MOST_LEVELS):
        batch = sampler.draw(_level_size(sampler), density)
        margins = batch.evaluations.margin(target)
        to_indicator = np.where(margins <= 0, -log_smoothed_failure(margins, sharpness), -np.inf)
        if weight_cov(to_indicator) <= _WEIGHT_COV:
            return Fitted(density, batch)
        sharpness = _next_sharpness(batch.log_weights(POSTERIOR), margins, sharpness)
        fitted = _fit(
            sampler, density, batch, batch.log_weights(POSTERIOR) + log_smoothed_failure(margins, sharpness)
        )
        if fitted is None:
            break
        density = fitted
    return Fitted(density, batch, _STALLED)


def _next_sharpness(log_weights: Floats, margins: Floats, sharpness: float) -> float:
    is_near = _keeps_weights_even(log_weights + log_smoothed_failure(margins, sharpness))
    return sharpen(margins, sharpness, lambda s: is_near(log_weights + log_smoothed_failure(margins, s)))


def _keeps_weights_even(present: Floats) -> Callable[[Floats], bool]:
    """The test of Eq. 13 and 19. A family that cannot meet it even at the present level may still move on."""
    limit = max(_WEIGHT_COV, 1.2 * weight_cov(present))
    return lambda log_weights: weight_cov(log_weights) <= limit


def _fit(sampler: Sampler, last: GaussianMixture, batch: Pool, log_weights: Floats) -> GaussianMixture | None:
    """The next level's density, unless there is nothing to fit it to or no budget to draw from it."""
    weights, _ = normalise(log_weights)
    if not weights.any() or sampler.remaining < _level_size(sampler):
        return None
    return choose_family(sampler.settings.family)(last, batch.u, weights, sampler.rng)


def _sample_to_precision(sampler: Sampler, target: str, fitted: Fitted) -> Fitted:
    """Section 4.3: the final sample grows until the integral's coefficient of variation is met."""
    pool = fitted.pool
    while (excess := pool.integral(target).relative_variance / integral_cov(sampler) ** 2) > 1:
        if (
            sampler.remaining < 2
            or len(pool) > 20 * _level_size(sampler) / (20 * sampler.settings.target_cov) ** 2
        ):
            return Fitted(fitted.density, pool, "its last density did not reach the target precision")
        pool = pool.joined(sampler.draw(len(pool) * np.clip(1.1 * excess - 1, 0.1, 2), fitted.density))
    return Fitted(fitted.density, pool)


def _level_size(sampler: Sampler) -> int:
    return int(np.clip(100 * sampler.problem.dimension, 500, 2000))
