"""The cross-entropy method with quantile levels: Geyer, Papaioannou and Straub, "Cross entropy-based
importance sampling using Gaussian densities revisited", sections 2 to 4.

The paper has no readings. With some, the levels start from the posterior, and the likelihood is in the
weights. The posterior itself and a conditional probability have no margin to take quantiles of. They, and a
warm start, are tempered as in `ceis`.
"""

import numpy as np

from estimators.densities.density import Density
from estimators.methods.levels import (
    MOST_LEVELS,
    Fitted,
    level_size,
    next_density,
    sample_to_precision,
    temper,
)
from estimators.problem import POSTERIOR
from estimators.sampling.pool import Pool
from estimators.sampling.sampler import Sampler

_QUANTILE = 0.1  # ρ
_FIRST_PART = 0.4  # of a level, drawn to see whether it is the last
_PATIENCE = 5  # levels without a new lowest threshold


def recipe(sampler: Sampler, target: str, warm: Density | None, cold: Density) -> Fitted:
    if warm is None and sampler.has_margin(target):
        fitted = _descend(sampler, target, cold)
    else:
        fitted = temper(sampler, target, warm or cold)
    return sample_to_precision(sampler, target, fitted)


def _descend(sampler: Sampler, target: str, density: Density) -> Fitted:
    """Eq. 14 to 17."""
    size, thresholds = level_size(sampler), []
    for _ in range(MOST_LEVELS):
        batch = sampler.draw(size * _FIRST_PART, density)
        if _threshold(batch, target) <= 0:
            # This is the last level. Its density was fitted to the one before, so the rest of its samples
            # are better drawn from a fit to the failure domain itself.
            density = next_density(sampler, density, batch.u, batch.log_weights(target)) or density
            return Fitted(density, batch.joined(sampler.draw(size - len(batch), density)))
        batch = batch.joined(sampler.draw(size - len(batch), density))
        thresholds.append(max(_threshold(batch, target), 0))
        inside = batch.evaluations.margin(target) <= thresholds[-1]
        fitted = next_density(
            sampler, density, batch.u, np.where(inside, batch.log_weights(POSTERIOR), -np.inf)
        )
        if fitted is None or len(thresholds) - np.argmin(thresholds) > _PATIENCE:
            break
        density = fitted
    return Fitted(density, batch, "its levels did not come down to the limit state")


def _threshold(batch: Pool, target: str) -> float:
    """ξ. Samples that fit the readings badly cannot show the way, however low their margins."""
    log_likelihood = batch.evaluations.log_factor(POSTERIOR)
    plausible = log_likelihood >= np.quantile(log_likelihood, 0.7, method="lower") - 1
    return float(np.quantile(batch.evaluations.margin(target)[plausible], _QUANTILE, method="lower"))
