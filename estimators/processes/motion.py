"""How processes move on between readings. Times are in days since they began at zero."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from estimators.arrays import Floats
from estimators.processes.sums import GaussianSum

_MOST_STORIES = 48  # numbers of jumps within one stretch of time


@dataclass(frozen=True)
class Process:
    """Brownian drift, and jumps of normal sizes at the times of a Poisson process."""

    drift_variance: float = 0.0  # a day
    jump_rate: float = 0.0  # a day
    jump_mean: float = 0.0
    jump_sd: float = 0.0
    restarts: tuple[float, ...] = ()  # when it is zero again
    kept_at: tuple[float, ...] = ()  # days whose value is asked for even after they have passed

    @property
    def scale(self) -> float:
        """A size that it may well reach."""
        return math.sqrt(
            365 * self.drift_variance + bool(self.jump_rate) * (self.jump_mean**2 + self.jump_sd**2) / 9
        )

    def increment(self, days: float, rarest: float) -> tuple[Floats, Floats, Floats]:
        """For each number of jumps that is not rarer than `rarest`: its log chance, mean and variance."""
        expected = self.jump_rate * days
        counts, log_chances = np.zeros(1), np.zeros(1)
        if expected:
            reach = 9 * math.sqrt(expected) + 12
            stride = max(1, int(2 * reach / _MOST_STORIES))  # of very many, a comb will do
            counts = np.arange(max(math.floor(expected - reach), 0), expected + reach, stride, dtype=float)
            log_chances = counts * math.log(expected) - expected - gammaln(counts + 1) + math.log(stride)
            kept = (log_chances > math.log(rarest)) | ((counts == 1) & (expected < 1))
            counts, log_chances = counts[kept], log_chances[kept]
        return log_chances, counts * self.jump_mean, self.drift_variance * days + counts * self.jump_sd**2


@dataclass(frozen=True)
class Motion:
    """The state begins with each process as it is. Then come their values on the days that are kept."""

    processes: tuple[Process, ...]

    @property
    def width(self) -> int:
        return len(self.processes) + len(self._kept)

    @property
    def room(self) -> int:
        """For components."""
        return (4, 16, 36, 44)[min(sum(bool(process.jump_rate) for process in self.processes), 3)]

    def at_start(self) -> GaussianSum:
        return GaussianSum(
            np.zeros(1),
            np.zeros((1, self.width)),
            np.zeros((1, self.width, self.width)),
            np.full(self.width, np.inf),
        )

    def slots_on(self, day: float, reached: float) -> list[int]:
        """Where each process's value on `day` is, in a state that has `reached` that or a later one."""
        own = range(len(self.processes))
        return [self._kept.get((index, day), index) if day < reached else index for index in own]

    def run_on(self, state: GaussianSum, since: float, until: float, rarest: float = 1e-7) -> GaussianSum:
        for index, process in enumerate(self.processes):
            day = since
            for stop in sorted(
                {each for each in (*process.restarts, *process.kept_at, until) if since < each <= until}
            ):
                slots = [
                    index,
                    *(slot for (own, kept), slot in self._kept.items() if own == index and kept >= stop),
                ]
                if stop in process.restarts:
                    state = state.decayed(slots, 0.0)
                else:
                    state = state.plus(slots, *process.increment(stop - day, rarest))
                if len(state) > 12 * self.room:
                    state = state.reduced(4 * self.room)
                day = stop
        return state

    @cached_property
    def _kept(self) -> dict[tuple[int, float], int]:
        days = [(index, day) for index, process in enumerate(self.processes) for day in process.kept_at]
        return {key: slot for slot, key in enumerate(days, len(self.processes))}
