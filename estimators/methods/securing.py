"""What follows every method's own sampling: the audit, its repairs, and a change of method where needed."""

from dataclasses import replace

from estimators.arrays import log_prior
from estimators.audit import Audit
from estimators.charts.chart import ChartedProblem, holds
from estimators.charts.ridge import Ridge
from estimators.densities.gaussian import GaussianMixture
from estimators.estimate import is_hopeless, log_scales
from estimators.methods import mixtures
from estimators.methods.chains import gaussian_chart, with_chains
from estimators.methods.products import with_products
from estimators.methods.repair import repair
from estimators.modes.watch import AuditVerdict, Watch
from estimators.problem import POSTERIOR
from estimators.refinement import ill_fitted
from estimators.sampling.sampler import Sampler
from estimators.state import State

_MOST_REPAIRS = 3
_MANY_VARIABLES = 80
_LEAST_BUDGET = 50_000  # for another method to be worth a try


def secured(sampler: Sampler, state: State, may_straighten: bool = True) -> State:
    assert state.watch is not None
    if not sampler.settings.audit or is_hopeless(state.pool):
        return state
    if state.watch.verdict.audited and not ill_fitted(state.pool, state.watch, sampler):
        return state

    audit = Audit(sampler, state.watch.modes)
    audit.look([target for target in sampler.targets if target not in sampler.problem.costly_limit_states])
    other_methods = sampler.may_fall_back and sampler.remaining >= _LEAST_BUDGET
    may_straighten &= other_methods
    # Mixtures that fit the posterior badly will not be mended by more of them.
    curved = POSTERIOR in ill_fitted(state.pool, state.watch, sampler) or audit.lags(state.pool)
    if may_straighten and curved and (straightened := _straightened(sampler, state, audit)):
        return _with_lookouts(sampler, straightened, audit)
    if other_methods and sampler.problem.dimension >= _MANY_VARIABLES:  # mixtures take long there
        state = _by_products(sampler, _judged(state, audit), audit)
    state = _repaired(sampler, state, audit)
    if other_methods and _hard_targets(sampler, state):
        straightened = _straightened(sampler, state, audit) if may_straighten and not curved else None
        state = straightened or _by_chains(sampler, _by_products(sampler, state, audit), audit)
    return _with_lookouts(sampler, state, audit)


def _hard_targets(sampler: Sampler, state: State) -> list[str]:
    assert state.watch is not None
    hard = {*ill_fitted(state.pool, state.watch, sampler), *state.watch.verdict.unexplained}
    return [target for target in sampler.targets if target in hard]


def _repaired(sampler: Sampler, state: State, audit: Audit) -> State:
    """Samples where the audit finds the pool blind, and notes its verdict."""
    assert state.watch is not None
    pool, watch, modes_before = state.pool, state.watch, 0
    for attempt in range(_MOST_REPAIRS):
        blind, leads = audit.unexplained(pool), audit.unexplained(pool, strict=attempt < 2)
        for target in ill_fitted(pool, watch, sampler):
            if attempt and sum(map(len, watch.modes.values())) <= modes_before:
                leads.pop(target, None)
            elif target not in leads and (particles := audit.particles(target)):
                leads[target] = particles  # the modes may have been a poor start
        if not leads:
            break
        modes_before = sum(map(len, watch.modes.values()))
        with sampler.part(sampler.settings.max_weighted) as part:
            pool, watch = repair(part, pool, watch, leads)
        # Particles that a density was fitted to cannot vouch for it.
        again = [target for target in sampler.targets if target in leads and target in blind]
        if not again and not ill_fitted(pool, watch, sampler):
            break
        audit.known = watch.modes
        audit.look(again, effort=1.5)
    return _judged(replace(state, pool=pool, watch=watch), audit)


def _judged(state: State, audit: Audit) -> State:
    """With the audit's verdict. What the search left undone, a finished audit has answered for."""
    assert state.watch is not None
    verdict = AuditVerdict(True, audit.cut_short, tuple(audit.unexplained(state.pool)))
    cut_short = state.watch.cut_short and audit.cut_short
    return replace(state, watch=replace(state.watch, verdict=verdict, cut_short=cut_short))


def _straightened(sampler: Sampler, state: State, audit: Audit) -> State | None:
    """Everything anew along a ridge, if the readings make one that is curved and has a single branch."""
    assert state.watch is not None
    points = audit.points(state.pool)
    if not sampler.problem.has_readings or not len(points) or gaussian_chart(sampler, state.watch, points):
        return None
    ridge = Ridge.through(sampler, points, state.watch.nudge(POSTERIOR))
    return (
        _along_ridge(sampler, ridge, state.watch.patches) if ridge and holds(sampler, ridge, points) else None
    )


def _by_products(sampler: Sampler, state: State, audit: Audit) -> State:
    hard = _hard_targets(sampler, state)
    for target in [] if POSTERIOR in hard else hard:
        assert state.watch is not None
        if not (particles := audit.particles(target)):
            continue
        with sampler.part(sampler.settings.max_weighted) as part:
            pool = with_products(part, state.pool, state.watch, target, particles.u)
        if pool is not None:
            audit.look([target])
            if target not in audit.unexplained(pool):
                state = replace(state, pool=pool, watch=state.watch.explained([target]))
    return state


def _by_chains(sampler: Sampler, state: State, audit: Audit) -> State:
    assert state.watch is not None
    if not (hard := _hard_targets(sampler, state)):
        return state
    return with_chains(sampler, state, hard, gaussian_chart(sampler, state.watch, audit.points(state.pool)))


def _along_ridge(sampler: Sampler, ridge: Ridge, patches: dict[str, GaussianMixture]) -> State:
    """Everything anew, in coordinates in which the ridge is straight."""
    charted = ChartedProblem(sampler, ridge)
    inner = charted.sampler()
    with inner.part(inner.settings.max_weighted) as part:
        state = mixtures.update(part, State.cold(part), True)
    state = secured(inner, state, may_straighten=False)
    assert state.watch is not None
    pool = state.pool.pruned(inner.targets, inner.settings.max_weighted)
    u, evaluations, correction = charted.restored(pool.evaluations)
    log_coverage = log_prior(u) - pool.log_prior_weights - correction
    lookouts, seen, _ = charted.restored(state.watch.evaluations)
    return State(
        pool.closed(u, evaluations, log_coverage),
        Watch(
            dict.fromkeys(sampler.targets, ()), lookouts, seen, verdict=state.watch.verdict, patches=patches
        ),
    )


def _with_lookouts(sampler: Sampler, state: State, audit: Audit) -> State:
    assert state.watch is not None
    watch, u = state.watch, audit.lookouts()
    if sampler.remaining >= len(u) and not sampler.problem.costly_limit_states:
        watch = watch.with_lookouts(u, sampler.evaluate(u))
    return replace(state, watch=watch.reset(log_scales(state.pool, sampler.targets, sampler.settings)))
