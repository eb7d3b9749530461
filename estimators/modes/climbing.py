"""Finding a mode without derivatives, from where a walker was stranded.

Steps, kinks, noise and NaNs all defeat the walkers. A small cross-entropy search with one Gaussian does not
mind them, at some ten times the cost.
"""

from dataclasses import replace

import numpy as np

from estimators.densities.em import fit_mixture
from estimators.densities.gaussian import GaussianMixture
from estimators.modes.mode import Mode
from estimators.sampling.sampler import Sampler
from estimators.weights import stepping_stone

_MOST_ROUNDS = 14


def climbing_cost(dimension: int) -> int:
    """The most that `climb` evaluates."""
    return _MOST_ROUNDS * _round_size(dimension)


def climb(sampler: Sampler, start: Mode, target: str) -> Mode | None:
    """The mode uphill of `start`, or `None` if no sample on the way lay in the target's domain."""
    size = _round_size(sampler.problem.dimension)
    density = GaussianMixture.of(np.ones(1), start.point[None], np.linalg.inv(start.precision)[None])
    mode, lowest, setbacks = None, np.inf, 0
    for _ in range(_MOST_ROUNDS):
        batch = sampler.draw(size, density)
        margins = batch.evaluations.margin(target)
        weights, arrived = stepping_stone(batch.log_smooth_weights(target), margins, size / 8)
        if not weights.any():
            break
        density = fit_mixture(density, batch.u, weights)
        log_mass = batch.integral(target).log_value
        if log_mass > -np.inf:
            top = np.argmax(batch.log_weights(target) + batch.log_coverage)
            log_likelihood = float(batch.evaluations.log_likelihood[top])
            mode = replace(
                start,
                point=batch.u[top],
                log_likelihood=log_likelihood,
                log_mass=log_mass,
                density=density,
                margin=float(batch.evaluations.nearness(target)[top]) if start.soft else 0.0,
                slope=None,
                centre=None,
            )
        else:
            setbacks += margins.min() >= lowest
            lowest = min(lowest, margins.min())
        if arrived or setbacks > 2:
            break
    return mode


def _round_size(dimension: int) -> int:
    return 2 * min(32 + 4 * dimension, 200)
