"""A population of points, and the heated target that they stand for."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from estimators.arrays import Floats, Integers, Mask, squared_norms
from estimators.sampling.sampler import Sampler

LogBias = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Particles:
    u: Floats
    log_factor: Floats  # log(target / prior), and −inf outside the target's domain
    log_bias: Floats  # how much the chains favour each point beyond its due, at every temperature

    def __len__(self) -> int:
        return len(self.u)

    def take(self, rows: Integers | Mask | slice) -> Particles:
        return Particles(self.u[rows], self.log_factor[rows], self.log_bias[rows])

    def joined(self, other: Particles) -> Particles:
        return Particles(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))


@dataclass(frozen=True)
class ChainTarget:
    sampler: Sampler
    name: str
    log_bias: LogBias | None = None
    leniency: float = np.inf  # see `Problem.log_factor`

    def at(self, u: Floats) -> Particles:
        log_bias = self.log_bias(u) if self.log_bias else np.zeros(len(u))
        return Particles(u, self.sampler.log_factor(u, self.name, self.leniency), log_bias)


@dataclass(frozen=True)
class Temperature:
    """The density N(0, scale²·I) · (target / prior)^power. What the target rules out stays ruled out."""

    scale: float
    power: float

    def log_density(self, particles: Particles) -> Floats:
        """But for a constant that is the same at every temperature."""
        spread = squared_norms(particles.u) / (2 * self.scale**2) + particles.u.shape[1] * np.log(self.scale)
        return self.power * particles.log_factor + particles.log_bias - spread


UNHEATED = Temperature(1.0, 1.0)
