"""What every method from the papers runs inside.

Those methods see only where their own samples go, so they can lose a failure mode and never know. Here
each update begins with a search for modes. A warm start draws from the modes as well as from the stored
density; and if the method's final samples still miss one, or fall short, more are drawn as `auto` does.
The audit follows, as it does for `auto`.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce

import numpy as np

from estimators.densities.density import Blend, Density
from estimators.densities.gaussian import GaussianMixture
from estimators.estimate import is_out_of_reach
from estimators.methods.levels import Fitted
from estimators.methods.securing import secured
from estimators.modes.mode import Mode, mixture_of, weighty
from estimators.modes.watch import search_afresh
from estimators.problem import POSTERIOR
from estimators.refinement import cover, refine
from estimators.sampling.pool import Pool
from estimators.sampling.sampler import Sampler
from estimators.sharpening import sharpened
from estimators.state import State

_PRIOR_SAMPLES = 240
_MODES_SHARE = 0.3  # of a warm start
_RECIPE_SHARE = 0.7  # of the budget that is left, for one target


# Takes the target, the density of a warm start if there is one, and that of a cold one: the prior for the
# posterior, and the posterior's for a limit state.
Recipe = Callable[[Sampler, str, Density | None, Density], Fitted]


def guarded_update(recipe: Recipe, sampler: Sampler, state: State, in_doubt: bool) -> State:
    with sampler.part(sampler.weighted_budget) as part:
        fitted = _by_recipe(recipe, part, state)
    checked = secured(sampler, fitted, state)
    stalled = {POSTERIOR: "its densities do not suit the problem"} if checked.pool.is_closed else {}
    return replace(checked, densities=fitted.densities, stalled=fitted.stalled or stalled)


def _by_recipe(recipe: Recipe, sampler: Sampler, state: State) -> State:
    watch = search_afresh(sampler, state.watch)
    prior = GaussianMixture.centred(sampler.problem.dimension)
    fits: dict[str, Fitted] = {}
    for target in sampler.targets:
        posterior = fits.get(POSTERIOR)
        if posterior and is_out_of_reach(posterior.pool, watch, target, sampler.settings):
            continue
        if not posterior and not sampler.problem.has_readings:
            fits[target] = Fitted(prior, sampler.draw(min(_PRIOR_SAMPLES, sampler.remaining // 4), prior))
            continue
        warm = _with_modes(state.densities.get(target), weighty(watch.modes[target]))
        with sampler.part(_RECIPE_SHARE * sampler.remaining) as part:
            fits[target] = recipe(part, target, warm, posterior.density if posterior else prior)

    pool = reduce(Pool.joined, [fit.pool for fit in fits.values()])
    return State(
        sharpened(sampler, refine(sampler, cover(sampler, pool, watch), watch), watch),
        watch,
        {target: fit.density for target, fit in fits.items() if not fit.stalled},
        {target: fit.stalled for target, fit in fits.items() if fit.stalled},
    )


def _with_modes(stored: Density | None, modes: list[Mode]) -> Density | None:
    if stored is None or not modes:
        return stored
    if isinstance(stored, GaussianMixture):  # stays one, so that the next fit can start from its shapes
        return GaussianMixture.join([stored, mixture_of(modes)], np.array([1 - _MODES_SHARE, _MODES_SHARE]))
    return Blend(stored, mixture_of(modes), _MODES_SHARE)
