"""The steps that the multi-level methods of the papers have in common."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from estimators.arrays import Floats
from estimators.densities.density import Density
from estimators.densities.families import choose_family, fit_family
from estimators.sampling.pool import Pool
from estimators.sampling.sampler import Sampler
from estimators.weights import furthest, normalise, weight_cov

MOST_LEVELS = 40
WEIGHT_COV = 1.5
STALLED = "its intermediate densities did not reach the target"


@dataclass(frozen=True)
class Fitted:
    """A method's last density for one target, and the samples of it that the estimate rests on."""

    density: Density
    pool: Pool
    stalled: str = ""  # why it gave up, if it did


def level_size(sampler: Sampler) -> int:
    dimension = sampler.problem.dimension
    return sampler.settings.samples_per_level or int(max(np.clip(100 * dimension, 500, 1500), 25 * dimension))


def integral_cov(sampler: Sampler) -> float:
    """The coefficient of variation to ask of each integral, so that their ratio meets the target."""
    return sampler.settings.target_cov / float(np.sqrt(2))


def next_density(sampler: Sampler, last: Density, u: Floats, log_weights: Floats) -> Density | None:
    """The cross-entropy fit, unless there is nothing to fit it to or no budget to draw from it."""
    weights, _ = normalise(log_weights)
    if not weights.any() or sampler.remaining < level_size(sampler):
        return None
    family = choose_family(sampler.settings.family, u.shape[1], sampler.problem.has_readings)
    return fit_family(family, last, u, weights, sampler.rng)


def keeps_weights_even(present: Floats) -> Callable[[Floats], bool]:
    """The test of a next level. A family that cannot meet it even at the present one may still move on."""
    limit = max(WEIGHT_COV, 1.2 * weight_cov(present))
    return lambda log_weights: weight_cov(log_weights) <= limit


def temper(sampler: Sampler, target: str, start: Density) -> Fitted:
    """Cross-entropy levels along start · (target / start)^power, with the power rising from 0 to 1."""
    density, power = start, 0.0
    for _ in range(MOST_LEVELS):
        batch = sampler.draw(level_size(sampler), density)
        if power == 1:
            return Fitted(density, batch)
        base = start.log_density(batch.u) - batch.log_coverage
        gain = batch.log_prior_weights + batch.evaluations.log_guide(target) - base
        power = _next_power(base, gain, power)
        fitted = next_density(sampler, density, batch.u, base + power * gain)
        if fitted is None:
            break
        density = fitted
    return Fitted(density, batch, STALLED)


def sample_to_precision(sampler: Sampler, target: str, fitted: Fitted) -> Fitted:
    """Adds to the final sample until the integral's coefficient of variation is met.

    Where that would take many times the sample so far, the density is fitted once more to all of it.
    """
    density, pool = fitted.density, fitted.pool
    for _ in range(0 if fitted.stalled else MOST_LEVELS):
        excess = pool.integral(target).relative_variance / integral_cov(sampler) ** 2
        if excess <= 1:
            return Fitted(density, pool)
        if sampler.remaining < 2:
            break
        if excess > 3:
            log_weights = pool.log_prior_weights + pool.evaluations.log_guide(target)
            density = next_density(sampler, density, pool.u, log_weights) or density
        more = sampler.draw(len(pool) * np.clip(1.2 * excess - 1, 0.2, 1.5), density)
        pool = more if excess > 3 else pool.joined(more)  # samples that a density was fitted to would bias it
    return Fitted(density, pool, fitted.stalled or "its last density did not reach the target precision")


def _next_power(base: Floats, gain: Floats, power: float) -> float:
    present = base + (power + 1e-12) * gain
    is_near = keeps_weights_even(present)
    step = furthest(lambda step: is_near(present + step * (1 - power + 1e-12) * gain))
    return 1.0 if step == 1 else power + step * (1 - power)
