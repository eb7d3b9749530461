"""Sequential Monte Carlo from a prior three times as wide down to the target.

Particles start wherever wide scouts land in the target's domain, and never leave it. The readings are
tempered in, and then everything cools together. Heating takes the ratio of two modes' masses to about its
ninth root, so a mode that will matter has particles from the start. Of the limit state only the sign is
used: steps, triggers and margins in different units are all the same to it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from estimators.arrays import Floats
from estimators.markov.cooling import SURVIVING, Cooler
from estimators.markov.moves import Mover
from estimators.markov.particles import UNHEATED, ChainTarget, LogBias, Particles, Temperature
from estimators.markov.stiffness import Stiffness
from estimators.sampling.sampler import Sampler
from estimators.weights import effective_size, furthest, normalise, resample

WIDE_SCALE = 3.0  # of the heated prior
_SCALES = (WIDE_SCALE, 5.0, 8.0)  # the next is tried if no scout lands in the domain
_MOST_LEVELS = 120
_FEWEST_MOVES = 4
_MOST_MOVES = 12


@dataclass(frozen=True)
class HeatedSample:
    temperature: Temperature
    log_mass: float  # an estimate of the heated target's integral; its exponential is unbiased
    particles: Particles


@dataclass(frozen=True)
class Annealing:
    """`stages` is empty if no scout landed in the domain."""

    stages: list[HeatedSample] = field(default_factory=list)
    cut_short: bool = False  # by the budget

    @property
    def end(self) -> HeatedSample | None:
        """The target itself, if that was reached."""
        return self.stages[-1] if self.stages and self.stages[-1].temperature == UNHEATED else None


def anneal(
    sampler: Sampler,
    target: str,
    size: int,
    scouts: int,
    is_negligible: Callable[[HeatedSample], bool] = lambda stage: False,
    log_bias: LogBias | None = None,
    leniency: float = np.inf,
) -> Annealing:
    """Carries `size` particles to the target, unless a stage on the way `is_negligible`.

    What fails next week and has not yet is a thin slice of what fails, and scouts would miss it. With
    `leniency`, not having survived is only tempered in like a reading, and ruled out at the very end.
    """
    chain_target = ChainTarget(sampler, target, log_bias, leniency)
    for scale in _SCALES:
        if sampler.remaining < scouts:
            return Annealing(cut_short=True)
        scouted = chain_target.at(scale * sampler.rng.standard_normal((scouts, sampler.problem.dimension)))
        if particles := scouted.take(scouted.log_factor > -np.inf):
            break
    else:
        return Annealing()

    stages: list[HeatedSample] = []
    log_mass, temperature, stiffness = float(np.log(len(particles) / scouts)), Temperature(scale, 0.0), None
    mover, cooler = Mover(chain_target), Cooler(chain_target, stride=1.5 / (0.3 - log_mass) / scale**2)
    level_cost = (_MOST_MOVES + 8) * size + 200 + 2 * sampler.problem.dimension  # at the most
    while len(stages) < _MOST_LEVELS and sampler.remaining > level_cost:
        if stiffness is None or temperature.power < scale**-2:
            untaken = particles.log_bias if stiffness is None else np.zeros(len(particles))
            temperature, log_weights = _temper(particles, temperature, untaken)
            candidates = particles
        else:
            temperature, candidates, log_weights = cooler.cool(particles, temperature, stiffness)
        weights, log_total = normalise(log_weights)
        if log_total == -np.inf:
            return Annealing(stages)
        log_mass += log_total - np.log(len(particles))
        particles = candidates.take(resample(weights, size, sampler.rng))
        stiffness = Stiffness.at(sampler, particles, temperature)
        for _ in range(_moves_needed(mover, stiffness, effective_size(weights) / size)):
            particles = mover.move(particles, temperature, stiffness)
        if temperature == UNHEATED and leniency < np.inf:
            particles, share = _survivors(mover, particles, stiffness)
            if not share:
                return Annealing(stages)
            log_mass += np.log(share)
        stages.append(
            HeatedSample(temperature, log_mass + np.log(np.exp(-particles.log_bias).mean()), particles)
        )
        if temperature == UNHEATED or is_negligible(stages[-1]):
            return Annealing(stages)
    return Annealing(stages, cut_short=True)


def _survivors(mover: Mover, particles: Particles, stiffness: Stiffness) -> tuple[Particles, float]:
    """Those that the target allows without leniency, after some steps to get there; and their share."""
    for _ in range(_FEWEST_MOVES):
        particles = mover.move(particles, UNHEATED, stiffness)
    strict = replace(mover.target, leniency=np.inf).at(particles.u)
    allowed = strict.log_factor > -np.inf
    return strict.take(allowed), float(allowed.mean())


def _moves_needed(mover: Mover, stiffness: Stiffness, distinct: float) -> int:
    """More where few particles have had all the offspring, and where steps must be short."""
    after_a_bottleneck = 2 * np.log2(max(SURVIVING / 2 / distinct, 1))
    for_short_steps = 0 if mover.is_gaussian else np.count_nonzero(stiffness.ratios > 3) / 2
    return int(min(_FEWEST_MOVES + for_short_steps + after_a_bottleneck, _MOST_MOVES))


def _temper(
    particles: Particles, temperature: Temperature, log_weights: Floats
) -> tuple[Temperature, Floats]:
    """Takes in as much more of the readings as the particles can bear, up to the heated prior's share."""
    scale, rest = temperature.scale, temperature.scale**-2 - temperature.power
    gains = rest * np.maximum(particles.log_factor, -1e300)
    wanted = SURVIVING * min(effective_size(normalise(log_weights)[0]), 1000)
    step = furthest(lambda step: effective_size(normalise(log_weights + step * gains)[0]) >= wanted, 1e-40)
    power = scale**-2 if step == 1 else temperature.power + step * rest
    return Temperature(scale, power), log_weights + step * gains
