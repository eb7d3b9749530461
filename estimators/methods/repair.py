"""Sampling where the audit has found the pool blind."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from estimators.arrays import Floats
from estimators.audit import Audit
from estimators.densities.em import fit_mixture
from estimators.densities.gaussian import GaussianMixture
from estimators.markov.moves import Mover
from estimators.markov.particles import UNHEATED, ChainTarget, Particles
from estimators.markov.stiffness import Stiffness
from estimators.modes.mode import mixture_of, weighty
from estimators.modes.watch import Watch
from estimators.problem import POSTERIOR
from estimators.refinement import cover, ill_fitted, refine
from estimators.sampling.pool import Pool
from estimators.sampling.sampler import Sampler
from estimators.state import State

_MOST_REPAIRS = 3
_WALKERS = 8
_MANY_MODES = 12
_FOR_EACH_MODE = 50  # effective samples
_FOR_ALL_MODES = 1500
_HEAVY = 0.01
_SAMPLES = 600
_WORK = 200_000  # chains × the problem's width
_MOST_COMPONENTS = 4
_MANY_VARIABLES = 16
_POINTS_PER_VARIABLE = 8  # of a component


def repaired(sampler: Sampler, state: State, audit: Audit) -> State:
    """Repairs and audits again, a few times; twice as often while that brings new modes."""
    assert state.watch is not None
    pool, watch, gained_modes = state.pool, state.watch, True
    for attempt in range(2 * _MOST_REPAIRS):
        if attempt >= _MOST_REPAIRS and (not gained_modes or watch.crowded):
            break
        blind, leads = audit.unexplained(pool), audit.unexplained(pool, strict=attempt < _MOST_REPAIRS - 1)
        # Where mixtures do badly, the modes may have been a poor start. Only new ones are worth another try.
        for target in ill_fitted(pool, watch, sampler):
            if not gained_modes:
                leads.pop(target, None)
            elif target not in leads and (particles := audit.particles(target)):
                leads[target] = particles
        if not leads:
            break
        with sampler.part(sampler.weighted_budget) as part:
            if attempt and gained_modes:  # chains end in one or two of many modes, but began in them all
                watch = watch.extended(part, {name: audit.strays(name, 2 * _WALKERS) for name in leads})
            pool, watch = repair(part, pool, watch, leads)
        gained_modes = sum(map(len, watch.modes.values())) > sum(map(len, audit.known.values()))
        audit.known = watch.modes
        # Particles that a density was fitted to cannot vouch for it.
        again = [target for target in sampler.targets if target in leads and target in blind]
        if not again and not ill_fitted(pool, watch, sampler):
            break
        audit.look(again, effort=1.5)
    return replace(state, pool=pool, watch=watch)


def with_further_modes(sampler: Sampler, state: State, audit: Audit) -> State:
    """Where many modes were found, more were passed by, each too light for the audit to object."""
    assert state.watch is not None
    watch = state.watch
    many = [name for name in sampler.problem.limit_states if len(weighty(watch.modes[name])) >= _MANY_MODES]
    if not many or watch.crowded:
        return state
    with sampler.part(sampler.weighted_budget) as part:
        for _ in range(_MOST_REPAIRS + 1):
            watch = watch.extended(part, {name: audit.strays(name, 3 * _WALKERS) for name in many})
            has_gained = sum(map(len, watch.modes.values())) > sum(map(len, audit.known.values()))
            audit.known = watch.modes
            if not has_gained or watch.crowded:
                break
        # A mode with few samples has seldom met its largest weights, and so comes out low.
        size = min(_FOR_EACH_MODE * max(len(weighty(watch.modes[name])) for name in many), _FOR_ALL_MODES)
        part.settings = replace(part.settings, failure_size=max(size, part.settings.failure_size))
        return replace(state, pool=refine(part, cover(part, state.pool, watch), watch), watch=watch)


def repair(sampler: Sampler, pool: Pool, watch: Watch, leads: Mapping[str, Particles]) -> tuple[Pool, Watch]:
    """Walkers start from the leads. At a trigger they slide back, so Gaussians are fitted there as well."""
    watch = watch.extended(
        sampler, {name: _starts(pool, name, each, sampler.rng) for name, each in leads.items()}
    )
    pool = cover(sampler, pool.pruned(sampler.targets, sampler.settings.max_samples), watch)
    for target, particles in leads.items():
        with sampler.part(sampler.remaining / 2) as part:
            points = _spread_out(part, target, particles)
        if sampler.remaining >= _SAMPLES:
            patch = _fitted(points, watch, sampler.rng)
            watch = watch.patched(target, patch)
            pool = pool.joined(sampler.draw(_SAMPLES + 5 * points.shape[1], patch))
    return refine(sampler, pool, watch), watch


def _starts(pool: Pool, target: str, leads: Particles, rng: np.random.Generator) -> Floats:
    """Some leads, and the samples that weigh too much: those have come upon a mode by luck."""
    weights = pool.integral(target).weights
    heaviest = np.argsort(-weights)[:_WALKERS]
    return np.concatenate([rng.permutation(leads.u)[:_WALKERS], pool.u[heaviest[weights[heaviest] > _HEAVY]]])


def _spread_out(sampler: Sampler, target: str, leads: Particles) -> Floats:
    """The leads are few, and related. Chains from them make a sample whose mean is more than noise."""
    dimension = sampler.problem.dimension
    size, steps = max(200, 4 * dimension), min(8 + dimension // 2, 90)
    size = max(min(size, _WORK // sampler.problem.width), len(leads))
    particles = replace(leads.take(np.arange(size) % len(leads)), log_bias=np.zeros(size))
    if sampler.remaining < 2 * size:
        return particles.u
    mover, stiffness = Mover(ChainTarget(sampler, target)), Stiffness.at(sampler, particles, UNHEATED)
    visited = [particles.u]
    for step in range(min(steps, sampler.remaining // size)):
        particles = mover.move(particles, UNHEATED, stiffness)
        if step % (steps // 2) == steps // 2 - 1:
            visited.append(particles.u)
    return np.concatenate(visited[-2:])


def _fitted(u: Floats, watch: Watch, rng: np.random.Generator) -> GaussianMixture:
    """Components start at some of the points, in the shape of the posterior's nearest mode."""
    n, dimension = u.shape
    k = int(np.clip(n // (_POINTS_PER_VARIABLE * dimension), 1, _MOST_COMPONENTS))
    modes = watch.modes[POSTERIOR]
    shapes = (
        mixture_of(modes).reweighted(np.ones(len(modes))) if modes else GaussianMixture.centred(dimension)
    )
    seeds = u[rng.choice(n, k, replace=False)]
    start = shapes.take(shapes.responsibilities(seeds)[0].argmax(axis=0))
    if k > 1 or dimension < _MANY_VARIABLES:
        return fit_mixture(replace(start, means=seeds, halo=True), u, np.full(n, 1 / n))
    # Relatives cannot fix a covariance in many variables, so only the way out gets a width of its own.
    whitened, colouring = start.whiten(u)[0], start.axes[0] * np.sqrt(start.variances[0])
    outwards = whitened.mean(axis=0) / np.linalg.norm(whitened.mean(axis=0))
    change = (max(1.3 * (whitened @ outwards).var(), 0.1) - 1) * np.outer(outwards, outwards)
    covariance = colouring @ (np.eye(dimension) + change) @ colouring.T
    return GaussianMixture.of(np.ones(1), u.mean(axis=0)[None], covariance[None])
