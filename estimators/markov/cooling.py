"""One step down in temperature, in which the prior narrows and the readings gain.

Each particle is a candidate twice: where it is, and drawn in along with the prior. Drawing in serves in many
variables, where those that stay are all too far out. Staying serves in a thin domain, which the others
leave. Weighing both against a mixture of the two sources lets each count where it is good.
"""

from dataclasses import dataclass

import numpy as np

from estimators.arrays import Floats
from estimators.markov.particles import UNHEATED, ChainTarget, Particles, Temperature
from estimators.markov.stiffness import Stiffness
from estimators.weights import effective_size, furthest, normalise

SURVIVING = 0.4  # the share of the particles, by effective size, that a step aims to keep
_LOG_ODDS = (0.0, 3.0, 12.0)  # in that mixture, of being drawn in; the one that weighs most evenly is taken
_MOST_TRIES = 4
_SHORT_STRIDE = 0.05
_SPARSE = 6  # while staying counts for next to nothing, only every so many particles are tried for it


@dataclass
class Cooler:
    target: ChainTarget
    stride: float  # in the power; it is tuned from step to step
    _staying_step: int = 1

    def cool(
        self, here: Particles, warm: Temperature, stiffness: Stiffness
    ) -> tuple[Temperature, Particles, Floats]:
        """The colder temperature, the candidates, and log weights that sum to n × the ratio of masses."""
        self.stride = min(self.stride, self._longest_stride(here))
        for _ in range(_MOST_TRIES):
            power = warm.power + self.stride
            cold = UNHEATED if power + self.stride / 5 > 1 else Temperature(power**-0.5, power)
            candidates, log_weights, surviving = self._contract(here, warm, cold, stiffness)
            change = (np.log(SURVIVING) / np.log(np.clip(surviving, 1e-4, 0.95))) ** 0.8
            self.stride = (cold.power - warm.power) * float(np.clip(change, 0.2, 2.5))
            if surviving > SURVIVING / 4:
                break
            self._staying_step = 1
        return cold, candidates, log_weights

    def _longest_stride(self, here: Particles) -> float:
        """Drawing in can push a few particles off a high plateau while the weights of the rest stay even."""
        if self.target.name in self.target.sampler.problem.soft_limit_states or self.target.leniency < np.inf:
            return 2 * _SHORT_STRIDE
        wanted = SURVIVING / 2 * len(here)
        return furthest(
            lambda stride: effective_size(normalise(stride * here.log_factor)[0]) >= wanted, _SHORT_STRIDE
        )

    def _contract(
        self, here: Particles, warm: Temperature, cold: Temperature, stiffness: Stiffness
    ) -> tuple[Particles, Floats, float]:
        shrinkage, directions, n = cold.scale / warm.scale, stiffness.directions, len(here)
        factors = shrinkage ** (1 / (1 + stiffness.ratios))  # what the readings hold stays where it is
        log_volume = np.log(factors).sum() + (len(directions) - len(factors)) * np.log(shrinkage)

        def scaled(u: Floats, sign: int) -> Floats:
            along = (u @ directions * (factors**sign - shrinkage**sign)) @ directions.T if len(factors) else 0
            return shrinkage**sign * u + along

        step = self._staying_step
        rows = np.arange(self.target.sampler.rng.integers(step), n, step)
        staying = here.take(rows)
        u = np.concatenate([scaled(here.u, 1), scaled(staying.u, -1)])
        both = self.target.at(u)
        candidates = both.take(slice(n)).joined(staying)

        log_unmoved, log_cold = warm.log_density(candidates), cold.log_density(candidates)
        log_drawn_in = (
            np.append(warm.log_density(here), warm.log_density(both.take(slice(n, None)))) - log_volume
        )
        options = []
        for log_odds in _LOG_ODDS:
            log_weights = log_cold - np.logaddexp(log_unmoved, log_drawn_in + log_odds)
            log_weights += np.repeat([log_odds, np.log(step)], [n, len(rows)])
            weights = normalise(log_weights)[0]
            by_parent = weights[:n].copy()
            by_parent[rows] += weights[n:]
            options.append((effective_size(by_parent) / n, weights[n:].sum(), log_weights))
        surviving, stayed, log_weights = max(options, key=lambda option: option[0])
        self._staying_step = _SPARSE if stayed < 0.02 else 1
        # Even weights can hide a long step: most of the colder target then lies nearer in than any particle.
        if cold.power - warm.power > _SHORT_STRIDE:
            surviving = min(surviving, 3 * np.mean(candidates.log_factor[:n] > -np.inf))
        return candidates, log_weights, surviving
