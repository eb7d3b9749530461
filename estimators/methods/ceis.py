"""CEIS-RelUp: Kanjilal, Papaioannou and Straub, "Bayesian updating of reliability by cross entropy-based
importance sampling".

The first stage tempers the likelihood, from the prior to the posterior (Eq. 10 to 13). The second goes on to
the failure posterior, by sharpening a smoothed indicator (Eq. 16 to 19) or tempering a conditional
probability (Eq. 34). The final sample sizes adapt (section 4.3). The paper has no warm start; here a stage
starts from its stored density, and tempers the ratio of its target to that.
"""

from estimators.arrays import Floats
from estimators.densities.density import Density
from estimators.methods.levels import (
    MOST_LEVELS,
    STALLED,
    WEIGHT_COV,
    Fitted,
    keeps_weights_even,
    level_size,
    next_density,
    sample_to_precision,
    temper,
)
from estimators.problem import POSTERIOR
from estimators.sampling.sampler import Sampler
from estimators.sampling.tempering import cov_to_indicator, log_smoothed_failure, sharpen


def recipe(sampler: Sampler, target: str, warm: Density | None, cold: Density) -> Fitted:
    if warm is None and sampler.has_margin(target):
        fitted = _sharpen(sampler, target, cold)
    else:
        fitted = temper(sampler, target, warm or cold)
    return sample_to_precision(sampler, target, fitted)


def _sharpen(sampler: Sampler, target: str, density: Density) -> Fitted:
    sharpness = 0.0
    for _ in range(MOST_LEVELS):
        batch = sampler.draw(level_size(sampler), density)
        log_weights, margins = batch.log_weights(POSTERIOR), batch.evaluations.margin(target)
        if cov_to_indicator(margins, sharpness) <= WEIGHT_COV:
            return Fitted(density, batch)
        sharpness = _next_sharpness(log_weights, margins, sharpness)
        fitted = next_density(
            sampler, density, batch.u, log_weights + log_smoothed_failure(margins, sharpness)
        )
        if fitted is None:
            break
        density = fitted
    return Fitted(density, batch, STALLED)


def _next_sharpness(log_weights: Floats, margins: Floats, sharpness: float) -> float:
    is_near = keeps_weights_even(log_weights + log_smoothed_failure(margins, sharpness))
    return sharpen(margins, sharpness, lambda s: is_near(log_weights + log_smoothed_failure(margins, s)))
