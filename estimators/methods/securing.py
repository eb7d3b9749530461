"""What follows every method's own sampling: the audit, its repairs, and a change of method where needed."""

from dataclasses import replace

from estimators.audit import Audit
from estimators.charts.chart import ChartedProblem
from estimators.estimate import is_hopeless, log_scales
from estimators.methods import mixtures
from estimators.methods.chains import with_chains
from estimators.methods.products import with_products
from estimators.methods.repair import repaired, with_further_modes
from estimators.methods.ridges import bending, restored, ridge_of
from estimators.modes.far_scouts import FarScouts
from estimators.problem import POSTERIOR
from estimators.refinement import ill_fitted
from estimators.sampling.sampler import Sampler
from estimators.sharpening import plain_size
from estimators.state import State

_MANY_VARIABLES = 80  # from here on, products are quicker to try than more mixtures
_CURVED = 2.0  # in `bending`. Beyond it, mixtures can seem to fit well and yet miss the ends of a ridge.
_LEAST_BUDGET = 50_000  # for another method to be worth a try


def secured(sampler: Sampler, state: State, before: State | None = None) -> State:
    """`before` is the state that the update began with."""
    assert state.watch is not None
    if not sampler.settings.audit or is_hopeless(state.pool):
        return state
    searched = not state.watch.verdict.audited
    audit = Audit(sampler, state.watch.modes)
    if before is not None and before.watch is not None and not state.pool.extends(before.pool):
        audit.recall(before.pool)
    if (
        not searched
        and not ill_fitted(state.pool, state.watch, sampler)
        and not audit.unexplained(state.pool)
    ):
        return state
    audit.look([target for target in sampler.targets if target not in sampler.problem.costly_limit_states])
    state = _judged(state, audit)
    if sampler.may_fall_back and sampler.remaining >= _LEAST_BUDGET:
        state = _by_any_method(sampler, state, audit)
    else:
        state = _judged(repaired(sampler, state, audit), audit)
    return _watched(sampler, state, audit, searched)


def _by_any_method(sampler: Sampler, state: State, audit: Audit) -> State:
    """Each step leaves alone the targets that are already precise and explained."""
    # More mixtures will not mend a posterior that mixtures fit badly, so that is straightened first.
    curved = POSTERIOR in _ill_fitted(sampler, state) or audit.lags(state.pool) or bending(state) > _CURVED
    if curved and (straightened := _straightened(sampler, state, audit)):
        return straightened
    if sampler.problem.dimension >= _MANY_VARIABLES:
        state = with_products(sampler, state, audit, _hard(sampler, state))
        # Unlucky chains can spoil a product. With more modes than mixtures hold, it is still the best hope.
        if crowded := [name for name in _hard(sampler, state) if state.watch and name in state.watch.crowded]:
            audit.look(crowded, effort=2)
            state = with_products(sampler, state, audit, crowded)
    else:
        state = with_further_modes(sampler, state, audit)
    state = _judged(repaired(sampler, state, audit), audit)
    if not curved and _hard(sampler, state) and (straightened := _straightened(sampler, state, audit)):
        return straightened
    state = with_products(sampler, state, audit, _hard(sampler, state))
    return with_chains(sampler, state, audit, _hard(sampler, state))


def _straightened(sampler: Sampler, state: State, audit: Audit) -> State | None:
    """All of the update anew, in coordinates in which the posterior's ridge is straight."""
    if isinstance(sampler.problem, ChartedProblem) or not (ridge := ridge_of(sampler, state, audit)):
        return None
    charted = ChartedProblem(sampler, ridge)
    inner = charted.sampler()
    # The variables are far from linear in these coordinates, so no control variate will serve their means.
    inner.settings = replace(
        inner.settings, summary_size=max(inner.settings.summary_size, plain_size(inner.settings))
    )
    with inner.part(inner.weighted_budget) as part:
        fitted = mixtures.update(part, State.cold(part), True)
    return restored(charted, inner, secured(inner, fitted), state)


def _ill_fitted(sampler: Sampler, state: State) -> list[str]:
    assert state.watch is not None
    return ill_fitted(state.pool, state.watch, sampler)


def _hard(sampler: Sampler, state: State) -> list[str]:
    """The targets that mixtures have not served, the posterior first."""
    assert state.watch is not None
    hard = {*_ill_fitted(sampler, state), *state.watch.verdict.unexplained}
    return [target for target in sampler.targets if target in hard]


def _judged(state: State, audit: Audit) -> State:
    assert state.watch is not None
    return replace(state, watch=replace(state.watch, verdict=audit.verdict(state.pool)))


def _watched(sampler: Sampler, state: State, audit: Audit, searched: bool) -> State:
    """With the points that will say when to audit again. Each search has cleared away the last ones."""
    assert state.watch is not None
    watch, u = replace(state.watch, far_scouts=FarScouts.posted(sampler)), audit.lookouts()
    if searched and sampler.remaining >= len(u) and not sampler.problem.costly_limit_states:
        u = u[sampler.problem.is_defined(u)]
        watch = watch.with_lookouts(u, sampler.evaluate(u)) if len(u) else watch
    return replace(state, watch=watch.reset(log_scales(state.pool, sampler.targets, sampler.settings)))
