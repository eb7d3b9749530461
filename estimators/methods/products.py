"""Importance sampling from product densities, for a limit state with very many ways to fail."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from estimators.arrays import Floats
from estimators.audit import Audit
from estimators.densities.product import ProductDensity
from estimators.modes.mode import mixture_of, weighty
from estimators.modes.watch import Watch
from estimators.problem import POSTERIOR
from estimators.refinement import shortfalls
from estimators.sampling.pool import HALVES, Pool
from estimators.sampling.sampler import Sampler
from estimators.state import State
from estimators.weights import effective_size, normalise

_KINSHIP = 8.0  # of the audit's particles
_FIRST_SIZE = 2000
_FEWEST_FITTED = 15  # effective samples
_GROWTH = 1.5
_MOST_ROUNDS = 7
_LEAST_YIELD = 0.006  # effective samples for each one drawn


def with_products(sampler: Sampler, state: State, audit: Audit, targets: Sequence[str]) -> State:
    """Takes over those of the limit states that it suits, as new chains confirm."""
    assert state.watch is not None
    pool, watch = state.pool, state.watch
    for target in () if POSTERIOR in targets else targets:
        if not (particles := audit.particles(target)):
            continue
        with sampler.part(sampler.weighted_budget) as part:
            sampled = _sampled(part, pool, watch, target, particles.u)
        if sampled is not None:
            audit.look([target])
            if target in audit.verdict(sampled).cleared:
                pool, watch = sampled, replace(watch, verdict=watch.verdict.clearing([target]))
    return replace(state, pool=pool, watch=watch)


def _sampled(sampler: Sampler, pool: Pool, watch: Watch, target: str, particles: Floats) -> Pool | None:
    """The pool with enough samples of the target, or `None` if this family does not suit it."""
    modes = weighty(watch.modes[POSTERIOR])
    if not modes:
        return None
    base = ProductDensity.around(mixture_of(modes).merged())
    fits = [base.fitted(particles, np.full(len(particles), 1 / len(particles)), _KINSHIP)] * 2
    drawn = 0
    for round_number in range(_MOST_ROUNDS):
        if sampler.remaining < (size := int(_FIRST_SIZE * _GROWTH**round_number)):
            return None
        pool, drawn = pool.joined(sampler.draw(size, fits[1], fits[0])), drawn + size
        if target not in shortfalls(pool, watch, [target], sampler.settings):
            return pool
        if round_number >= 2 and pool.integral(target).effective_size < _LEAST_YIELD * drawn:
            return None
        log_weights = pool.log_prior_weights + pool.evaluations.log_guide(target)
        for half, rows in enumerate(HALVES):
            weights = normalise(log_weights[rows])[0]
            if effective_size(weights) > _FEWEST_FITTED:
                fits[half] = base.fitted(pool.u[rows][weights > 0], weights[weights > 0])
    return None
