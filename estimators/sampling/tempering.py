"""The intermediate densities by which the sequential methods approach a target.

They smooth the failure indicator to Φ(−g/σ), which goes by its sharpness 1/σ here, and raise the rest of the
target to a power. Both start at zero.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from estimators.arrays import Floats, Integers, log_prior, log_sum_exp
from estimators.densities.density import Density
from estimators.sampling.pool import Pool
from estimators.weights import furthest, weight_cov


def log_smoothed_failure(margins: Floats, sharpness: float) -> Floats:
    return log_ndtr(-sharpness * np.clip(margins, -1e100, 1e100))


def sharpen(margins: Floats, sharpness: float, is_near: Callable[[float], bool]) -> float:
    """The greatest sharpness that `is_near` accepts, up to one that is as good as the indicator itself."""
    sizes = np.abs(margins[np.isfinite(margins) & (margins != 0)])
    longest = 1e3 / np.quantile(sizes, 0.1) if len(sizes) else 1.0
    return float(sharpness + longest * furthest(lambda step: is_near(sharpness + longest * step)))


def cov_to_indicator(margins: Floats, sharpness: float) -> float:
    """Of the weights that would take samples from the smoothed indicator to the true one."""
    return weight_cov(np.where(margins <= 0, -log_smoothed_failure(margins, sharpness), -np.inf))


@dataclass(frozen=True)
class Level:
    sharpness: float = 0.0
    power: float = 0.0


@dataclass(frozen=True)
class Path:
    """The densities η = Φ(−g·sharpness) · (L·π)^power · start^(1 − power), at some points."""

    u: Floats
    log_start: Floats
    log_gain: Floats  # log(L·π / start)
    margins: Floats

    @staticmethod
    def through(batch: Pool, target: str, start: Density) -> Path:
        log_start = start.log_density(batch.u)
        log_gain = batch.evaluations.log_smooth_factor(target) + log_prior(batch.u) - log_start
        return Path(batch.u, log_start, log_gain, batch.evaluations.margin(target))

    def joined(self, other: Path) -> Path:
        return Path(*(np.concatenate(pair) for pair in zip(self._columns, other._columns, strict=True)))

    def take(self, rows: Integers) -> Path:
        return Path(*(column[rows] for column in self._columns))

    def log_density(self, level: Level) -> Floats:
        tempered = level.power * self.log_gain if level.power else 0.0
        return log_smoothed_failure(self.margins, level.sharpness) + tempered + self.log_start

    def next_level(self, level: Level, log_source: Floats, step_cov: float) -> Level:
        """The furthest level whose weight relative to this one has a coefficient of variation of `step_cov`.

        The points were drawn from `log_source`. While both can move, the sharpness takes half of the step.
        """
        old, rest = self.log_density(level) - log_source, 1 - level.power

        def cov(sharpness: float, step: float) -> float:
            return _relative_cov(
                old, self.log_density(Level(sharpness, level.power + step * rest)) - log_source
            )

        limit = step_cov / 2 if cov(level.sharpness, 1) > 1e-3 else step_cov
        sharpness = sharpen(self.margins, level.sharpness, lambda sharpness: cov(sharpness, 0) <= limit)
        step = furthest(lambda step: cov(sharpness, step) <= 1.001 * step_cov)
        return Level(sharpness, 1.0 if step == 1 else level.power + step * rest)

    @property
    def _columns(self) -> tuple[Floats, ...]:
        return self.u, self.log_start, self.log_gain, self.margins


def _relative_cov(old: Floats, new: Floats) -> float:
    """The coefficient of variation of new / old under old, from the log weights of both."""
    inside = old > -np.inf
    old, new = old[inside], new[inside]
    if not (new > -np.inf).any():
        return np.inf
    log_second_moment = log_sum_exp(2 * new - old) + log_sum_exp(old) - 2 * log_sum_exp(new)
    return float(np.sqrt(np.expm1(np.clip(log_second_moment, 0, 50))))
