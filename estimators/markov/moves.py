"""Metropolis steps that leave a heated target as it is.

Most are preconditioned Crank-Nicolson steps (Cotter, Roberts, Stuart and White, "MCMC methods for
functions"), which work alike in any number of variables. Each particle takes one of four kinds:

- *loose*: mainly in the directions that the readings leave alone;
- *tight*: a short step in those that they hold;
- *Gaussian*: in both, as far as if the model were linear;
- *leap*: by the gap between two other particles, which follows a ridge or leads to another mode.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from estimators.arrays import Floats, squared_norms
from estimators.markov.particles import ChainTarget, Particles, Temperature
from estimators.markov.stiffness import Stiffness

_LOOSE, _TIGHT, _GAUSSIAN, _LEAP = range(4)
_ACCEPTANCE = np.array([0.4, 0.3, 0.4, 0.25])
_LONGEST = np.array([1.5, 30, 1.5, 3])


@dataclass
class Mover:
    """Keeps the length of each kind of step, which it tunes as it goes."""

    target: ChainTarget
    _lengths: Floats = field(default_factory=lambda: np.array([0.6, 1.5, 0.6, 1.0]))

    @property
    def is_gaussian(self) -> bool:
        """Whether Gaussian steps get about as far as loose ones, so that the others are hardly needed."""
        return bool(self._lengths[_GAUSSIAN] > 0.5 * min(self._lengths[_LOOSE], 1))

    def move(self, particles: Particles, temperature: Temperature, stiffness: Stiffness) -> Particles:
        rng, n = self.target.sampler.rng, len(particles)
        kinds = np.searchsorted(self._edges(stiffness), rng.random(n))
        lengths = (self._lengths[kinds] * np.exp(0.5 * rng.standard_normal(n)))[:, None]
        u, log_ratio = self._propose(particles.u, kinds[:, None], lengths, temperature.scale, stiffness)
        proposed = self.target.at(u)
        gain = temperature.power * (proposed.log_factor - particles.log_factor) + log_ratio
        gain += proposed.log_bias - particles.log_bias
        refused = ~(gain + rng.standard_exponential(n) > 0)
        tried = np.bincount(kinds, minlength=4)
        surplus = tried * (1 - _ACCEPTANCE) - np.bincount(kinds[refused], minlength=4)
        self._lengths = np.clip(self._lengths * np.exp(2 * surplus / (tried + 10)), 0.01, _LONGEST)
        for new, old in zip(vars(proposed).values(), vars(particles).values(), strict=True):
            new[refused] = old[refused]
        return proposed

    def _edges(self, stiffness: Stiffness) -> tuple[float, float, float]:
        """The kinds' chances, added up."""
        dimension, k = stiffness.directions.shape
        if not k:
            return 1.0, 1.0, 1.0
        if self.is_gaussian:
            return 0.2, 0.3, 0.85
        return (0.1, 0.45, 0.6) if k == dimension and stiffness.ratios.min() > 10 else (0.45, 0.65, 0.8)

    def _propose(
        self, u: Floats, kind: np.ndarray, lengths: Floats, scale: float, stiffness: Stiffness
    ) -> tuple[Floats, Floats | float]:
        """The new points, and the log of the Metropolis ratio but for the target's own factor."""
        rng, directions, ratios, k = (
            self.target.sampler.rng,
            stiffness.directions,
            stiffness.ratios,
            len(stiffness.ratios),
        )
        gaussian, leaping = kind == _GAUSSIAN, kind == _LEAP
        free = np.minimum(lengths, 1) * ((kind == _LOOSE) | gaussian)
        proposed = rng.standard_normal(u.shape)
        noise = proposed @ directions
        proposed *= scale * free
        proposed += np.sqrt(1 - free**2) * u
        if not k:
            return proposed, 0.0

        # A loose step moves the held directions so little that they seldom get it refused.
        short = np.minimum(lengths / np.sqrt(1 + k * ratios * (1 + 3 * (kind == _LOOSE))), 1)
        turn, centre = np.where(gaussian, free, short), gaussian * stiffness.centre
        sds = scale / np.sqrt(1 + gaussian * ratios)
        held = u @ directions
        before = (held - centre) / sds
        after = np.sqrt(1 - turn**2) * before + turn * noise
        others = rng.integers(len(u), size=(2, len(u)))
        stepped = np.where(
            leaping, held + lengths / np.sqrt(k) * (held[others[0]] - held[others[1]]), centre + sds * after
        )
        proposed += (stepped - proposed @ directions) @ directions.T
        log_prior_ratio = (squared_norms(held) - squared_norms(stepped)) / (2 * scale**2)
        return proposed, log_prior_ratio + ~leaping[:, 0] * (squared_norms(after) - squared_norms(before)) / 2
