"""Importance sampling from mixtures at the modes: reweight what there is, and sample only what is missing."""

from dataclasses import replace

from estimators.estimate import log_scales
from estimators.modes.control import controls_of
from estimators.modes.watch import Watch, search_afresh
from estimators.problem import Settings
from estimators.refinement import cover, refine, shortfalls
from estimators.sampling.pool import Pool
from estimators.sampling.sampler import Sampler
from estimators.sharpening import is_blunt, sharpened
from estimators.state import State

_MOST_KEPT = 10  # samples × target_cov², for each target


def update(sampler: Sampler, state: State, in_doubt: bool) -> State:
    """`in_doubt` asks for a search even if the watch sees no reason for one."""
    pool, watch = state.pool, state.watch
    if watch is None or in_doubt or watch.is_alarmed(log_scales(pool, sampler.targets, sampler.settings)):
        watch = search_afresh(sampler, watch)
    elif _is_short(sampler, pool, watch):
        watch = watch.followed(sampler)
    else:
        return state
    if state.watch is not None:  # a cold start does without, and so lays in samples for the updates to come
        pool = replace(pool, controls=controls_of(watch.modes))
    if not watch.baselines or _is_short(sampler, pool, watch):
        pool = pool.pruned(sampler.targets, _most_kept(sampler))
        pool = sharpened(sampler, refine(sampler, cover(sampler, pool, watch), watch), watch)
    return State(
        pool, watch if watch.baselines else watch.reset(log_scales(pool, sampler.targets, sampler.settings))
    )


def _is_short(sampler: Sampler, pool: Pool, watch: Watch) -> bool:
    settings = sampler.settings
    return bool(shortfalls(pool, watch, sampler.problem.limit_states, settings)) or is_blunt(pool, settings)


def _most_kept(sampler: Sampler) -> int:
    """Where rows are cheap, a huge pool takes longer to add to than to replace."""
    settings = sampler.settings
    if not sampler.may_fall_back:
        return settings.max_samples
    for_targets = _MOST_KEPT * len(sampler.targets) / min(settings.target_cov, 0.05) ** 2
    return min(
        settings.max_samples,
        int(for_targets + 2 * settings.summary_size + 3 * (settings.failure_size - Settings.failure_size)),
    )
