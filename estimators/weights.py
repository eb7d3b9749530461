"""Importance weights, and how to make them even enough to fit a density to."""

from collections.abc import Callable

import numpy as np

from estimators.arrays import Floats, Integers, squared_norms


def normalise(log_weights: Floats) -> tuple[Floats, float]:
    """Weights that sum to one (or are all zero), and the log of their sum before."""
    top = log_weights.max()
    if top == -np.inf:
        return np.zeros(len(log_weights)), -np.inf
    weights = np.exp(log_weights - top)
    total = weights.sum()
    return weights / total, float(top + np.log(total))


def effective_size(weights: Floats) -> float:
    """How many equal weights these normalised ones are worth."""
    squares = float(squared_norms(weights))
    return 1 / squares if squares else 0.0


def weight_cov(log_weights: Floats) -> float:
    """The weights' coefficient of variation."""
    size = effective_size(normalise(log_weights)[0])
    return float(np.sqrt(max(len(log_weights) / size - 1, 0))) if size else np.inf


def furthest(is_near: Callable[[float], bool], smallest: float = 1e-12) -> float:
    """The longest step in [smallest, 1] that `is_near` accepts, to 3 %, found in log space."""
    if is_near(1.0):
        return 1.0
    low, high = float(np.log(smallest)), 0.0
    while high - low > 0.03:
        middle = (low + high) / 2
        low, high = (middle, high) if is_near(float(np.exp(middle))) else (low, middle)
    return float(np.exp(low))


def stepping_stone(log_weights: Floats, margins: Floats, size: float) -> tuple[Floats, bool]:
    """Normalised weights of the density nearest the failure posterior that `size` samples can represent.

    `log_weights` are the posterior's. Where too few samples fail, the margin's threshold is raised; where
    the weights are too uneven, they are flattened, which leans towards the density sampled from. The flag
    says that neither was needed.
    """
    alive = np.sort(margins[log_weights > -np.inf])
    if not len(alive):
        return np.zeros(len(margins)), False
    level = max(alive[min(int(1.5 * size), len(alive) - 1)], 0)
    log_weights = np.where(margins <= level, log_weights, -np.inf)
    power = furthest(lambda power: effective_size(normalise(power * log_weights)[0]) >= size)
    return normalise(power * log_weights)[0], power == 1 and level == 0


def thin(weights: Floats, size: int, rng: np.random.Generator) -> tuple[Integers, Floats]:
    """At most about `size` rows, and new weights that represent the same density (Russian roulette)."""
    chances = np.minimum(size * weights, 1)
    rows = np.flatnonzero(np.diff(np.floor(np.cumsum(chances) + rng.random()), prepend=0))
    kept = np.maximum(weights[rows], 1 / size)
    return rows, kept / kept.sum() if len(rows) else kept


def resample(weights: Floats, size: int, rng: np.random.Generator) -> Integers:
    """`size` rows, each about as often as its weight says (systematic resampling)."""
    totals = np.cumsum(weights)
    return np.searchsorted(totals, (np.arange(size) + 1 - rng.random()) / size * totals[-1])
