"""One update's access to the problem: it draws, evaluates and counts."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from estimators.arrays import Floats
from estimators.densities.density import Density
from estimators.problem import POSTERIOR, Evaluations, Problem, Settings
from estimators.sampling.pool import HALVES, Batch, Pool

_NUMBERS_AT_ONCE = 500_000


@dataclass
class Sampler:
    problem: Problem
    settings: Settings
    rng: np.random.Generator
    spent: int = 0  # parameter vectors that the model has seen

    @property
    def remaining(self) -> int:
        return self.settings.max_samples - self.spent

    @property
    def targets(self) -> tuple[str, ...]:
        return (POSTERIOR, *self.problem.limit_states)

    @property
    def may_fall_back(self) -> bool:
        """Whether rows are cheap enough for another method to take over where mixtures do badly."""
        return self.settings.audit and not self.problem.costly_limit_states

    @property
    def weighted_budget(self) -> float:
        """What importance sampling may take at one go. The audit needs some of what is left."""
        return min(self.settings.max_weighted, self.remaining * (0.4 if self.settings.audit else 1))

    def has_margin(self, target: str) -> bool:
        """Whether the target ends at a limit state, as opposed to fading out."""
        return target != POSTERIOR and target not in self.problem.soft_limit_states

    def evaluate(self, u: Floats) -> Evaluations:
        self.spent += len(u)
        return Evaluations.join(
            [self.problem.evaluate(u[rows]) for rows in calls(len(u), self.problem.width)]
        )

    def log_factor(self, u: Floats, target: str, leniency: float = np.inf) -> Floats:
        self.spent += len(u)
        pieces = calls(len(u), self.problem.width)
        return np.concatenate([self.problem.log_factor(u[rows], target, leniency) for rows in pieces])

    def residuals(self, u: Floats) -> Floats:
        self.spent += len(u)
        return np.concatenate([self.problem.residuals(u[rows]) for rows in calls(len(u), self.problem.width)])

    @contextmanager
    def part(self, budget: float) -> Iterator["Sampler"]:
        """A sampler with some of what is left."""
        part = replace(
            self, settings=replace(self.settings, max_samples=int(min(budget, self.remaining))), spent=0
        )
        yield part
        self.spent += part.spent

    def draw(self, n: float, density: Density, odd_density: Density | None = None) -> Pool:
        """A pool of about `n` new samples, or of as many as the budget has left (two at the least)."""
        pairs = max(min(int(np.ceil(n / 2)), self.remaining // 2), 1)
        batch = Batch((density, density if odd_density is None else odd_density), 2 * pairs)
        u = np.empty((batch.size, self.problem.dimension))
        for half, source in zip(HALVES, batch.densities, strict=True):
            u[half] = source.sample(pairs, self.rng)
        return Pool.of(batch, u, self.evaluate(u))


def calls(n: int, width: int) -> list[slice]:
    """`n` rows of `width` numbers each, cut into pieces that keep memory small."""
    step = max(1, _NUMBERS_AT_ONCE // max(width, 1))
    if n > step:
        _keep_freed_memory()
    return [slice(start, start + step) for start in range(0, n, step)]


@cache
def _keep_freed_memory() -> None:
    """Or each piece's arrays go back to the system, and fetching them again takes as long as the work.

    glibc keeps twice the largest block that was ever freed, of up to 32 MiB: see M_MMAP_THRESHOLD in
    mallopt(3). So the process may then hold on to 60 MiB. The block itself is never written to, and only
    tracemalloc counts it.
    """
    np.empty(30 * 2**20, dtype=np.uint8)
