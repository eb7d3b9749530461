"""The audit: an independent look at whether the pool has samples wherever a target has mass.

Markov chains find the mass. They start nowhere that the search or a fitted mixture suggests. Each of their
particles is then asked what weight the pool would give a sample there. In a sound pool no sample weighs
much. Where one would weigh a large part of the whole integral, the pool is blind. The last update's samples
are asked the same, so that a mode once found is not lost with the samples that covered it.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from estimators.arrays import Floats, log_prior
from estimators.markov.annealing import WIDE_SCALE, Annealing, HeatedSample, anneal
from estimators.markov.particles import LogBias, Particles
from estimators.modes.mode import Mode, beyond_planes
from estimators.modes.watch import AuditVerdict
from estimators.problem import POSTERIOR
from estimators.sampling.pool import Pool
from estimators.sampling.sampler import Sampler
from estimators.weights import normalise, resample

_PARTICLES = 200
_FEWEST_PARTICLES = 80
_POSTERIOR_SHARE = 0.5  # of as many
_SCOUTS_PER_PARTICLE = 20
_KNOWN_DISCOUNT = 3.0  # in log density
_ROWS_PER_PARTICLE = 120  # about the most that an annealing takes
_WORK = 100_000  # particles × the problem's width, beyond which there are fewer
_LENIENCY = 7.0  # in log density, for not having survived
_DOUBT = 7.0  # in log probability
_BLIND_SHARE = 0.04  # of a target, that may lie where one sample would weigh as much
_GLARING = 1.0  # a weight, relative to the integral, that needs no company to be followed up
_POINTS = 100
_FEWEST_RECALLED = 10  # effective samples
_HEATED_LOOKOUTS = 150
_FAILING_LOOKOUTS = 150  # for all the limit states together
_LOOKOUT_REACH = 6.0


@dataclass
class Audit:
    sampler: Sampler
    known: Mapping[str, Sequence[Mode]] = field(default_factory=dict)  # by target; the chains look elsewhere
    annealings: dict[str, Annealing] = field(default_factory=dict)
    recalled: dict[str, Particles] = field(default_factory=dict)

    def recall(self, earlier: Pool) -> None:
        """Takes a sample of each target from a pool that has been pruned or replaced since."""
        for target in self.sampler.targets:
            if (integral := earlier.integral(target)).effective_size >= _FEWEST_RECALLED:
                rows = resample(integral.weights, _POINTS, self.sampler.rng)
                log_factor = earlier.evaluations.take(rows).log_guide(target)
                self.recalled[target] = Particles(earlier.u[rows], log_factor, np.zeros(_POINTS))

    def look(self, targets: Sequence[str], effort: float = 1.0) -> None:
        """Anneals these targets afresh. The posterior comes first, if at all."""
        problem = self.sampler.problem
        for index, target in enumerate(targets):
            # A small budget gets a small audit rather than none.
            affordable = self.sampler.remaining / (len(targets) - index) / _ROWS_PER_PARTICLE
            if target == POSTERIOR:
                n, scouts, leniency = (
                    self._size(effort, _POSTERIOR_SHARE, affordable),
                    _SCOUTS_PER_PARTICLE // 2,
                    np.inf,
                )
            else:
                n, scouts = self._size(effort, 1, affordable), _SCOUTS_PER_PARTICLE
                leniency = _LENIENCY if problem.has_survivals else np.inf
            if target != POSTERIOR or problem.has_readings:
                bias, is_negligible = _away_from(self.known.get(target, ())), self.is_negligible(target)
                self.annealings[target] = anneal(
                    self.sampler, target, n, n * scouts, is_negligible, bias, leniency
                )

    def _size(self, effort: float, share: float, affordable: float) -> int:
        """Particles: more in many variables, and fewer where targets are many or a row is much work."""
        problem, targets = self.sampler.problem, self.sampler.targets
        size = _PARTICLES * max(problem.dimension / 10, 1) ** 0.25 * min(2 / len(targets) ** 0.5, 1)
        size = effort * max(min(size, _WORK / problem.width), _FEWEST_PARTICLES)
        return int(np.clip(affordable, _FEWEST_PARTICLES // 2, size * share))

    def _end(self, target: str) -> HeatedSample | None:
        return self.annealings[target].end if target in self.annealings else None

    def verdict(self, pool: Pool) -> AuditVerdict:
        unexplained = tuple(self.unexplained(pool))
        unfinished = tuple(target for target, annealing in self.annealings.items() if annealing.cut_short)
        looked_at = dict.fromkeys([POSTERIOR, *self.annealings])
        cleared = tuple(target for target in looked_at if target not in unexplained + unfinished)
        return AuditVerdict(cleared, unexplained, unfinished)

    def points(self, pool: Pool) -> Floats:
        """A rough sample of all the targets: the pool's, and those particles that are about as likely."""
        parts = []
        for target in self.sampler.targets:
            lowest = -np.inf
            if (weights := pool.integral(target).weights).any():
                rows = resample(weights, _POINTS, self.sampler.rng)
                parts.append(pool.u[rows])
                lowest = (log_prior(pool.u) + pool.evaluations.log_guide(target))[rows].min() - _DOUBT
            if particles := self.particles(target):
                parts.append(particles.u[log_prior(particles.u) + particles.log_factor > lowest])
        return np.concatenate([pool.u[:0], *parts])

    def particles(self, target: str) -> Particles | None:
        end = self._end(target)
        return end.particles if end else None

    def strays(self, target: str, n: int) -> Floats:
        """Up to `n` particles, from any temperature, that no known mode's plane accounts for."""
        u = np.concatenate([stage.particles.u for stage in self.annealings[target].stages])
        return self.sampler.rng.permutation(u[~beyond_planes(self.known.get(target, ()))(u)])[:n]

    def lags(self, pool: Pool) -> bool:
        """Whether the chains fell so far short of the posterior that they can vouch for little."""
        end = self._end(POSTERIOR)
        return end is not None and end.log_mass < pool.integral(POSTERIOR).log_value - _DOUBT

    def is_negligible(self, target: str) -> Callable[[HeatedSample], bool]:
        """The test of whether failure is so rare while heated that it must end below the floor.

        Heating takes a probability to about its power. There is room for a mode that is slow to show.
        """
        stages = self.annealings[POSTERIOR].stages if POSTERIOR in self.annealings else []
        powers, log_masses = (
            [stage.temperature.power for stage in stages],
            [stage.log_mass for stage in stages],
        )

        def is_negligible(stage: HeatedSample) -> bool:
            power = stage.temperature.power
            if target == POSTERIOR or power < WIDE_SCALE**-2 - 1e-9:
                return False
            log_evidence = float(np.interp(power, powers, log_masses)) if stages else 0.0
            log_floor = np.log(self.sampler.settings.floor)
            return bool(stage.log_mass - log_evidence < max(power * 0.8 * log_floor - _DOUBT, log_floor - 3))

        return is_negligible

    def unexplained(self, pool: Pool, *, strict: bool = False) -> dict[str, Particles]:
        """For each target, the particles at which the pool is blind, if they are enough to matter.

        To be `strict` is to follow up even a single one.
        """
        found: dict[str, Particles] = {}
        floor = pool.integral(POSTERIOR).log_value + np.log(self.sampler.settings.floor)
        ends = [(target, particles) for target in self.annealings if (particles := self.particles(target))]
        for target, particles in [*ends, *self.recalled.items()]:
            log_integral = normalise(pool.log_prior_weights + pool.evaluations.log_guide(target))[1]
            log_weights = log_prior(particles.u) + particles.log_factor - pool.log_coverage_at(particles.u)
            log_weights -= max(log_integral, floor)
            blind = log_weights > np.log(_BLIND_SHARE)
            share = np.average(blind, weights=np.exp(-particles.log_bias))
            if share > _BLIND_SHARE or (strict and log_weights.max() > np.log(_GLARING)):
                more = particles.take(blind)
                found[target] = found[target].joined(more) if target in found else more
        return found

    def lookouts(self) -> Floats:
        """Points that will show when the audit is out of date: of the heated posterior, and failing."""
        rng, dimension = self.sampler.rng, self.sampler.problem.dimension
        heated = WIDE_SCALE * rng.standard_normal((_HEATED_LOOKOUTS, dimension))
        failing: list[Floats] = [np.empty((0, dimension))]
        for target, annealing in self.annealings.items():
            tempered_in = 0.99 * WIDE_SCALE**-2
            cooling = [
                stage.particles.u for stage in annealing.stages if stage.temperature.power > tempered_in
            ]
            if cooling and target == POSTERIOR:
                heated = rng.permutation(cooling[0])[:_HEATED_LOOKOUTS]
            elif cooling:
                failing += [u[rng.integers(len(u), size=_FAILING_LOOKOUTS // 3)] for u in cooling]
        chosen = rng.permutation(np.concatenate(failing))[:_FAILING_LOOKOUTS]
        return np.clip(np.concatenate([heated, chosen]), -_LOOKOUT_REACH, _LOOKOUT_REACH)


def _away_from(modes: Sequence[Mode]) -> LogBias:
    """Discounts what lies beyond the known modes' planes, which leaves more particles for anything else.

    Nothing is ruled out, so a wrong plane costs some power and no more.
    """
    is_known = beyond_planes(modes)
    return lambda u: np.where(is_known(u), -_KNOWN_DISCOUNT, 0)
