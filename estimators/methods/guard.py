"""What every method from the papers runs inside.

Those methods see only where their own samples go, so they can lose a failure mode and never know. Here
each update begins with a search for modes. A warm start draws from the modes as well as from the stored
density; and if the method's final samples still miss one, or fall short, more are drawn as `auto` does.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from estimators.densities.gaussian import GaussianMixture
from estimators.estimate import is_out_of_reach
from estimators.modes.mode import mixture_of, weighty
from estimators.modes.watch import search_afresh
from estimators.problem import POSTERIOR
from estimators.sampling.pool import Pool
from estimators.sampling.refinement import cover, refine
from estimators.sampling.sampler import Sampler
from estimators.state import State

MOST_LEVELS = 40
_RECIPE_SHARE = 0.7  # of the budget that is left, for one target


@dataclass(frozen=True)
class Fitted:
    """A method's last density for one target, and the samples of it that the estimate rests on."""

    density: GaussianMixture
    pool: Pool
    stalled: str = ""  # why it gave up, if it did


# Takes the target, the density to start warm from (or none), and the posterior's density once there is one.
Recipe = Callable[[Sampler, str, GaussianMixture | None, GaussianMixture | None], Fitted]


def guarded_update(recipe: Recipe, sampler: Sampler, state: State, in_doubt: bool) -> State:
    watch = search_afresh(sampler, state.watch)
    fits: dict[str, Fitted] = {}
    for target in sampler.targets:
        posterior = fits.get(POSTERIOR)
        if posterior and is_out_of_reach(posterior.pool, watch, target, sampler.settings):
            continue
        start, modes = state.densities.get(target), weighty(watch.modes[target])
        if start is not None and modes:
            start = GaussianMixture.join([start, mixture_of(modes)], np.array([0.7, 0.3]))
        budget = int(_RECIPE_SHARE * sampler.remaining)
        part = replace(sampler, settings=replace(sampler.settings, max_samples=budget), spent=0)
        fits[target] = recipe(part, target, start, posterior.density if posterior else None)
        sampler.spent += part.spent

    pool = reduce(Pool.joined, [fit.pool for fit in fits.values()])
    return State(
        refine(sampler, cover(sampler, pool, watch), watch),
        watch,
        {target: fit.density for target, fit in fits.items() if not fit.stalled},
        {target: fit.stalled for target, fit in fits.items() if fit.stalled},
    )


def integral_cov(sampler: Sampler) -> float:
    """The coefficient of variation to ask of each integral, so that their ratio meets the target."""
    return sampler.settings.target_cov / float(np.sqrt(2))
