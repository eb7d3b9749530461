"""How tightly the readings hold a population in each direction. It shapes the chains' steps, and no more."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from estimators.arrays import Floats
from estimators.markov.particles import Particles, Temperature
from estimators.sampling.sampler import Sampler

_NUDGE = 0.02  # wide enough for outputs that a solver has rounded
_SLIGHT = 0.3  # information, against the prior's, that is not worth a shorter step


@dataclass(frozen=True)
class Stiffness:
    directions: (
        Floats  # (d, k), orthonormal: those in which the readings count for more than the heated prior
    )
    ratios: Floats  # (k,): their information over the prior's
    centre: Floats  # (k,): where the heated posterior would be, if the model were linear

    @staticmethod
    def at(sampler: Sampler, particles: Particles, temperature: Temperature) -> Stiffness:
        dimension = particles.u.shape[1]
        if not sampler.problem.has_readings:
            return Stiffness(np.empty((dimension, 0)), np.empty(0), np.empty(0))
        n = min(max(100 // dimension, 2), 8)
        points = particles.u[np.arange(n) * len(particles) // n]
        stencil = points[:, None] + _NUDGE * np.eye(dimension + 1, dimension, k=-1)
        residuals = sampler.residuals(stencil.reshape(-1, dimension)).reshape(n, dimension + 1, -1)
        residuals = np.where(np.abs(residuals) < 1e30, residuals, 0)
        slopes = (residuals[:, 1:] - residuals[:, :1]) / _NUDGE
        pull = (slopes @ (points[:, None] @ slopes - residuals[:, :1]).mT).sum(axis=(0, 2))
        stacked = slopes.transpose(1, 0, 2).reshape(dimension, -1)
        if stacked.shape[1] > dimension or dimension < 20:
            information, directions = np.linalg.eigh(stacked @ stacked.T)
        else:
            directions, sizes, _ = np.linalg.svd(stacked, full_matrices=False)
            information = sizes**2
        weight = temperature.power * temperature.scale**2 / n
        held = weight * information > _SLIGHT
        directions, ratios = directions[:, held], weight * information[held]
        return Stiffness(directions, ratios, weight * (pull @ directions) / (1 + ratios))
