"""Markov chains in place of mixtures, for a target with too many modes or too odd a shape for those.

Their samples join the pool like any others, as draws from the target over its estimated integral.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from estimators.arrays import Floats, log_prior, log_sum_exp
from estimators.audit import Audit
from estimators.charts.affine import Affine
from estimators.charts.chart import ChartedProblem, holds
from estimators.markov.replicas import Replicas, replicate
from estimators.modes.mode import weighty
from estimators.modes.watch import Watch
from estimators.problem import POSTERIOR, Evaluations
from estimators.refinement import POSTERIOR_SHARE
from estimators.sampling.pool import Pool, Runs
from estimators.sampling.sampler import Sampler
from estimators.state import State

_TRIAL = 400  # samples of a Gaussian, to see whether the posterior is like it
_ALIKE = 0.3  # their effective share
_AIM = 0.85


def gaussian_chart(sampler: Sampler, watch: Watch, points: Floats) -> Affine | None:
    """The chart of the posterior's one mode, if that does for the posterior and for all of `points`."""
    modes = weighty(watch.modes[POSTERIOR])
    if len(modes) != 1:
        return None
    trial = sampler.draw(_TRIAL, replace(modes[0].density, halo=False))
    chart = Affine.of(modes[0].density)
    alike = trial.integral(POSTERIOR).effective_size > _ALIKE * _TRIAL
    return chart if alike and (not len(points) or holds(sampler, chart, points)) else None


def with_chains(sampler: Sampler, state: State, audit: Audit, targets: Sequence[str]) -> State:
    """`targets` has the posterior first, if at all."""
    assert state.watch is not None
    if not targets:
        return state
    chart = gaussian_chart(sampler, state.watch, audit.points(state.pool))
    pool, allowed = (
        state.pool.pruned(sampler.targets, sampler.settings.max_weighted),
        sampler.settings.target_cov**2,
    )
    inner = ChartedProblem(sampler, chart).sampler() if chart else sampler
    posterior = Audit(inner)
    posterior.look([POSTERIOR])
    of_posterior, found = pool.integral(POSTERIOR).relative_variance, {}
    for index, target in enumerate(targets):
        goal = POSTERIOR_SHARE * allowed if target == POSTERIOR else allowed - min(of_posterior, allowed / 2)
        with inner.part((inner.remaining - 2000 * len(targets)) / (len(targets) - index)) as part:
            replicas = replicate(part, target, _AIM * goal, posterior.is_negligible(target))
        if replicas is not None:
            found[target] = replace(replicas, u=chart.place(replicas.u).u) if chart else replicas
            of_posterior = replicas.relative_variance if target == POSTERIOR else of_posterior
    if not found:
        return state
    # A closed pool's modes are not followed. They stay only where nothing else knows of any failure.
    modes = {
        name: each if name in targets and name not in found else ()
        for name, each in state.watch.modes.items()
    }
    watch = replace(state.watch, modes=modes, verdict=state.watch.verdict.clearing(found))
    return State(_joined(sampler, pool, found), watch)


def _joined(sampler: Sampler, pool: Pool, found: dict[str, Replicas]) -> Pool:
    new = np.concatenate([replicas.u for replicas in found.values()])
    u, evaluations = (
        np.concatenate([pool.u, new]),
        Evaluations.join([pool.evaluations, sampler.evaluate(new)]),
    )
    coverages = [np.append(pool.log_coverage, pool.log_coverage_at(new))]
    for target, replicas in found.items():
        coverages.append(
            np.log(len(replicas.u)) + log_prior(u) + evaluations.log_guide(target) - replicas.log_mass
        )
    runs = tuple(Runs(replicas.runs, replicas.count) for replicas in found.values())
    return pool.closed(u, evaluations, log_sum_exp(np.stack(coverages)), runs)
