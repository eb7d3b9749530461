"""relwatch's own method: mixtures at the modes, then the audit, then another method if those fall short.

See docs/explanation/method.md.
"""

from dataclasses import replace

from estimators.estimate import log_scales
from estimators.methods import mixtures
from estimators.methods.securing import secured
from estimators.refinement import shortfalls
from estimators.sampling.sampler import Sampler
from estimators.state import State


def update(sampler: Sampler, state: State, in_doubt: bool) -> State:
    """`in_doubt` asks for a search even if the watch sees no reason for one."""
    settings = sampler.settings
    in_doubt |= state.watch is not None and state.watch.verdict.is_due(settings)
    if state.pool.is_closed:
        assert state.watch is not None
        alarmed = in_doubt or state.watch.is_alarmed(log_scales(state.pool, sampler.targets, settings))
        if not alarmed and not shortfalls(state.pool, state.watch, sampler.problem.limit_states, settings):
            return state
        state, in_doubt = replace(State.cold(sampler), watch=state.watch), True
    with sampler.part(settings.max_weighted) as part:
        fitted = mixtures.update(part, state, in_doubt)
    return fitted if fitted is state else secured(sampler, fitted)
