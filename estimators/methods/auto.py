"""relwatch's own method: reweight what there is, and sample what is missing."""

from dataclasses import replace

import numpy as np

from estimators.modes.control import controls_of
from estimators.modes.watch import search_afresh
from estimators.problem import POSTERIOR
from estimators.refinement import cover, refine, shortfalls
from estimators.sampling.pool import Pool
from estimators.sampling.sampler import Sampler
from estimators.state import State


def update(sampler: Sampler, state: State, in_doubt: bool) -> State:
    """`in_doubt` asks for a search even if the watch sees no reason for one."""
    pool, watch = state.pool, state.watch
    if watch is None or in_doubt or watch.is_alarmed(_log_integrals(sampler, pool)):
        watch = search_afresh(sampler, watch)
    elif shortfalls(pool, watch, sampler.problem.limit_states, sampler.settings):
        watch = watch.followed(sampler)
    else:
        return state

    if state.watch is not None:  # a cold start does without, and so lays in samples for the updates to come
        pool = replace(pool, controls=controls_of(watch.modes))
    if not watch.baselines or shortfalls(pool, watch, sampler.problem.limit_states, sampler.settings):
        pool = pool.pruned(sampler.targets, sampler.settings.max_samples)
        pool = refine(sampler, cover(sampler, pool, watch), watch)
    return State(pool, watch if watch.baselines else watch.reset(_log_integrals(sampler, pool)))


def _log_integrals(sampler: Sampler, pool: Pool) -> dict[str, float]:
    """What a new mode is measured against: each target's integral, or the floor where that is higher."""
    floor = max(pool.integral(POSTERIOR).log_value + np.log(sampler.settings.floor), -1e300)
    return {target: max(pool.integral(target).log_value, floor) for target in sampler.targets}
