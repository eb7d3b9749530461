"""Into and out of the coordinates in which a curved posterior is straight."""

from dataclasses import replace

import numpy as np

from estimators.arrays import log_prior
from estimators.audit import Audit
from estimators.charts.chart import ChartedProblem, holds
from estimators.charts.ridge import Ridge
from estimators.methods.chains import gaussian_chart
from estimators.modes.mode import Mode, mixture_of, weighty
from estimators.problem import POSTERIOR
from estimators.sampling.sampler import Sampler
from estimators.state import State


def bending(state: State) -> float:
    """How far the posterior is from the Gaussians at its modes, as a Kullback-Leibler divergence."""
    assert state.watch is not None
    pool, modes = state.pool, weighty(state.watch.modes[POSTERIOR])
    posterior = pool.integral(POSTERIOR)
    if not modes or not posterior.effective_size:
        return 0.0
    rows = np.flatnonzero(posterior.weights > 1e-6)
    log_density = pool.log_weights(POSTERIOR)[rows] + pool.log_coverage[rows] - posterior.log_value
    return float(posterior.weights[rows] @ (log_density - mixture_of(modes).log_density(pool.u[rows])))


def ridge_of(sampler: Sampler, state: State, audit: Audit) -> Ridge | None:
    """If the readings make one that is curved and has a single branch."""
    assert state.watch is not None
    points = audit.points(state.pool)
    if not sampler.problem.has_readings or not len(points) or gaussian_chart(sampler, state.watch, points):
        return None
    ridge = Ridge.through(sampler, points, state.watch.nudge(POSTERIOR))
    return ridge if ridge and holds(sampler, ridge, points) else None


def restored(charted: ChartedProblem, inner: Sampler, fitted: State, before: State) -> State:
    """A state that was `fitted` in the chart's coordinates, in the problem's own. Its modes stay behind."""
    assert fitted.watch is not None
    assert before.watch is not None
    pool = fitted.pool.pruned(inner.targets, inner.settings.max_weighted)
    u, evaluations, correction = charted.restored(pool.evaluations)
    lookouts, seen, _ = charted.restored(fitted.watch.evaluations)
    modes: dict[str, tuple[Mode, ...]] = dict.fromkeys(inner.targets, ())
    return State(
        pool.closed(u, evaluations, log_prior(u) - pool.log_prior_weights - correction),
        replace(
            fitted.watch, modes=modes, u=lookouts, evaluations=seen, nudges={}, patches=before.watch.patches
        ),
    )
