"""relwatch's own method: mixtures at the modes, then the audit, then another method if those fall short.

See docs/explanation/method.md.
"""

from dataclasses import replace

from estimators.estimate import log_scales
from estimators.methods import mixtures
from estimators.methods.securing import secured
from estimators.refinement import shortfalls
from estimators.sampling.sampler import Sampler
from estimators.sharpening import is_blunt
from estimators.state import State

_CLOSED_TOLERANCE = 1.4  # of a summary's error, in a pool that must be replaced to be added to


def update(sampler: Sampler, state: State, in_doubt: bool) -> State:
    """`in_doubt` asks for a search even if the watch sees no reason for one."""
    settings, before = sampler.settings, state
    if not settings.max_samples:  # a glance at what the stored samples say
        return state
    in_doubt = in_doubt or _is_audit_due(sampler, state)
    if state.pool.is_closed:
        assert state.watch is not None
        alarmed = in_doubt or state.watch.is_alarmed(log_scales(state.pool, sampler.targets, settings))
        is_short = shortfalls(state.pool, state.watch, sampler.problem.limit_states, settings)
        if not (alarmed or is_short or is_blunt(state.pool, settings, _CLOSED_TOLERANCE)):
            return state
        state, in_doubt = replace(State.cold(sampler), watch=state.watch), True
    with sampler.part(sampler.weighted_budget) as part:
        fitted = mixtures.update(part, state, in_doubt)
    return fitted if fitted is state else secured(sampler, fitted, before)


def _is_audit_due(sampler: Sampler, state: State) -> bool:
    if (watch := state.watch) is None:
        return False
    if watch.verdict.is_due(sampler.settings):
        return True
    if not state.conditions_moved:
        return False
    # Chains never leave the old failure domain, so their samples say nothing of a new one.
    return bool(state.pool.runs or (watch.far_scouts and watch.far_scouts.see_news(sampler, watch.modes)))
