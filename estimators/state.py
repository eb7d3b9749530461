"""What an estimator keeps from one update to the next."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from estimators.arrays import Floats
from estimators.densities.density import Density
from estimators.densities.gaussian import GaussianMixture
from estimators.modes.watch import Watch
from estimators.problem import Evaluations
from estimators.sampling.pool import Pool
from estimators.sampling.sampler import Sampler

_FIRST_SAMPLES = 96


@dataclass(frozen=True)
class State:
    pool: Pool
    watch: Watch | None = None  # none before the first update
    densities: dict[str, Density] = field(default_factory=dict)  # by target, for the papers' methods
    stalled: dict[str, str] = field(default_factory=dict)  # by target: why a method got stuck last time
    # For `buak-ais`, by target: the relative error and that allowed; how far probes went, or 0 if unfinished.
    surrogate_errors: dict[str, tuple[float, float]] = field(default_factory=dict)
    looked: dict[str, float] = field(default_factory=dict)
    untested: tuple[str, ...] = ()  # targets whose surrogate has been wrong, and has passed no test since
    conditions_moved: bool = False  # in the last revision

    @staticmethod
    def cold(sampler: Sampler) -> State:
        """A few samples of the prior."""
        n = min(_FIRST_SAMPLES, sampler.remaining // 8)
        return State(sampler.draw(n, GaussianMixture.centred(sampler.problem.dimension)))

    def revised(
        self, revise: Callable[[Floats, Evaluations], Evaluations], conditions_moved: bool = False
    ) -> State:
        """With all the samples' evaluations brought up to date for a changed problem."""
        pool = replace(self.pool, evaluations=revise(self.pool.u, self.pool.evaluations))
        watch = self.watch and replace(self.watch, evaluations=revise(self.watch.u, self.watch.evaluations))
        return replace(self, pool=pool, watch=watch, conditions_moved=conditions_moved)
