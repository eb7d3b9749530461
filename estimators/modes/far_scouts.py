"""Whether a change of load or age has opened a way of failing since the last audit.

The lookouts are too few to notice a small one, and thousands more would be too many to store. These scouts
are drawn again from a seed whenever the conditions change, and only which of them failed is kept.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from estimators.arrays import Floats, Mask
from estimators.markov.annealing import WIDE_SCALE
from estimators.modes.mode import Mode, beyond_planes
from estimators.sampling.sampler import Sampler

_SCOUTS = 4000
_FEWEST_NEW = 2
_GROWTH = 0.1  # of the failures that no plane accounts for; a curved mode gains that many by itself
_SOFT_FAILURE = 2.0  # the margin of a probability of 2 %


@dataclass(frozen=True)
class FarScouts:
    seed: int
    failed: dict[str, Mask]  # by limit state

    @staticmethod
    def posted(sampler: Sampler) -> FarScouts | None:
        """For the limit states whose conditions can change, if there are any and the budget allows."""
        names = [
            name
            for name in sampler.problem.moving_limit_states
            if name not in sampler.problem.costly_limit_states
        ]
        if not names or sampler.remaining < _SCOUTS:
            return None
        seed = int(sampler.rng.integers(2**62))
        return FarScouts(seed, _failures(sampler, _points(seed, sampler.problem.dimension), names))

    def see_news(self, sampler: Sampler, modes: Mapping[str, Sequence[Mode]]) -> bool:
        if sampler.remaining < _SCOUTS or not self.failed.keys() <= set(sampler.problem.limit_states):
            return True
        u = _points(self.seed, sampler.problem.dimension)
        for name, failing in _failures(sampler, u, list(self.failed)).items():
            if np.count_nonzero(new := failing & ~self.failed[name]) >= _FEWEST_NEW:
                unknown = ~beyond_planes(modes[name])(u)
                if (new & unknown).sum() >= _FEWEST_NEW + _GROWTH * (self.failed[name] & unknown).sum():
                    return True
        return False


def _points(seed: int, dimension: int) -> Floats:
    return WIDE_SCALE * np.random.default_rng(seed).standard_normal((_SCOUTS, dimension))


def _failures(sampler: Sampler, u: Floats, names: Sequence[str]) -> dict[str, Mask]:
    sampler.spent += len(u)
    margins = sampler.problem.margins(u, names)
    soft = sampler.problem.soft_limit_states
    return {
        name: ~(column > _SOFT_FAILURE * (name in soft))
        for name, column in zip(names, margins.T, strict=True)
    }
