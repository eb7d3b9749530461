"""BUAK-AIS: Song, Wang, Shafieezadeh and Xiao, "BUAK-AIS: Efficient Bayesian updating with active learning
Kriging-based adaptive importance sampling", Algorithm 1, carried on to the failure probability.

A sample x is accepted, with a uniform p, where g = ln p − ln c − ln L(x) ≤ 0. The paper fits its Kriging
to g. Here it is fitted to the responses that L is made of, so it stays valid when readings come, and g's
mean and spread follow from theirs. p is integrated out: the chance of a wrong sign at x (Eq. 37) is then
c·E|L − L̂|, and c cancels from every ratio. Failure is a second sign to get right, that of the margin.

The paper trusts its surrogate far from the runs. With the audit on, `probing` checks it there.
"""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from estimators.arrays import Floats, log_sum_exp
from estimators.densities.gaussian import GaussianMixture
from estimators.estimate import is_out_of_reach
from estimators.methods import mixtures
from estimators.methods.probing import ProbedSurrogate, Probing
from estimators.modes.mode import mixture_of, weighty
from estimators.problem import POSTERIOR
from estimators.sampling.pool import Pool
from estimators.sampling.sampler import Sampler
from estimators.state import State
from estimators.weights import normalise, thin

_CANDIDATES = 3000  # from the pool, and as many scouts
_SHORTLIST = 40
_ROUGH_COV = 0.15  # of the sampling, while the surrogate is still changing
_ROUGH_SAMPLES = 6000  # a target
_CHECKED_MODES = 4  # a target


@dataclass(frozen=True)
class Uncertainty:
    """How unsure the surrogate is at some points."""

    apart: Floats  # draws of the log-likelihood, one row each, with the responses' errors independent
    together: Floats  # and with all of them off in one direction
    scores: dict[str, Floats]  # each margin over its standard deviation; U is the size of that


class Surrogate(ProbedSurrogate, Protocol):
    """Stands behind the sampler's problem, and can be taught by runs of the real model."""

    def batch_size(self, excess: float) -> int:
        """How many points to teach it at once, when its error is `excess` times the allowed."""

    def uncertainty(self, u: Floats) -> Uncertainty: ...

    def remoteness(self, u: Floats, target: str) -> Floats:
        """From each point to the nearest run that bears on the target, in prior standard deviations."""

    def learn(self, runs: list[tuple[Floats, str, bool]]) -> None:
        """Runs the model at each point: for the target's margin, and if flagged for the readings too."""


@dataclass(frozen=True)
class _SignError:
    """The weight expected to have the wrong sign (Eq. 44), relative to the target's integral."""

    size: float
    allowed: float
    shares: Floats  # of it, at each candidate
    of_likelihood: float  # the part that is the likelihood's and not the margin's


def update(surrogate: Surrogate, sampler: Sampler, state: State, in_doubt: bool) -> State:
    settings = replace(sampler.settings, audit=False, max_samples=sampler.settings.max_weighted)
    budget = min(settings.max_samples, _ROUGH_SAMPLES * len(sampler.targets))
    rough = replace(settings, target_cov=max(settings.target_cov, _ROUGH_COV), max_samples=budget)
    # Steps 8 and 9: with these effective samples, a mean is good to `target_cov` / 2 of a posterior sd.
    fine = replace(settings, target_cov=0.7 * settings.target_cov, posterior_size=4 / settings.target_cov**2)
    stage, unconfirmed = rough, not state.surrogate_errors
    probing = Probing(surrogate, sampler, set(state.untested)) if sampler.settings.audit else None
    while True:
        sampler = replace(sampler, settings=stage, spent=0)
        state = mixtures.update(sampler, state, in_doubt)  # steps 4 and 5
        candidates, errors = _errors(surrogate, replace(sampler, settings=settings, spent=0), state)  # step 6
        runs = _checks(surrogate, sampler, state)
        if not runs:
            runs = _next_runs(surrogate, candidates, errors, sampler.rng, 1.0)
            if not runs and unconfirmed:  # an error that has just dipped under its limit gets tested
                runs = _next_runs(surrogate, candidates, errors, sampler.rng, 0.0)
            unconfirmed = any(error.size > error.allowed for error in errors.values())
        # Probes come as soon as the posterior is known: a margin that they show up is then fitted otherwise.
        located = errors[POSTERIOR].size <= errors[POSTERIOR].allowed or not runs or surrogate.runs_left <= 0
        if probing and located and probing.look(state.pool):
            pass
        elif runs and surrogate.runs_left > 0:
            surrogate.learn(runs[: surrogate.runs_left])  # step 7, and step 3 again
        elif stage is rough:
            stage, in_doubt = fine, False
            continue
        elif not (probing and (probing.check_undefined(state) or probing.test(state.pool))):
            if probing and (repaired := probing.repaired(sampler, state)):
                state = repaired
                continue
            state = replace(state, surrogate_errors={name: (e.size, e.allowed) for name, e in errors.items()})
            return probing.noted(state) if probing else replace(state, looked={}, untested=())
        state, in_doubt, stage = state.revised(lambda u, _, fresh=sampler: fresh.evaluate(u)), True, rough  # type: ignore[misc]


def _errors(surrogate: Surrogate, sampler: Sampler, state: State) -> tuple[Floats, dict[str, _SignError]]:
    u, log_weights, pool = _candidates(sampler, state)
    uncertainty, seen = surrogate.uncertainty(u), sampler.evaluate(u)
    fitted = seen.log_factor(POSTERIOR)
    log_gap = log_weights + np.maximum(
        _log_mean_gap(uncertainty.apart, fitted), _log_mean_gap(uncertainty.together, fitted)
    )
    log_evidence = max(pool.integral(POSTERIOR).log_value, -1e300)

    errors = {}
    for target in sampler.targets:
        of_likelihood, of_margin = log_gap + seen.log_failure(target), np.full(len(u), -np.inf)
        log_integral, allowed = log_evidence, sampler.settings.target_cov
        if target != POSTERIOR:
            u_function = np.nan_to_num(np.abs(uncertainty.scores[target]), nan=np.inf)
            of_margin = log_weights + fitted + log_ndtr(-np.minimum(u_function, 1e6))
            log_integral = max(pool.integral(target).log_value, log_evidence + np.log(sampler.settings.floor))
            # Far out, the same error in the margin is a much larger one in the probability, and matters less.
            allowed *= 2 * max(1, -ndtri_exp(min(log_integral - log_evidence, 0)) / 4.5) ** 8
        shares, log_size = normalise(np.logaddexp(of_likelihood, of_margin))
        part = float(np.exp(log_sum_exp(of_likelihood) - log_size)) if shares.any() else 0.0
        errors[target] = _SignError(float(np.exp(min(log_size - log_integral, 50))), allowed, shares, part)
    return u, errors


def _log_mean_gap(draws: Floats, fitted: Floats) -> Floats:
    """log E|L − L̂|, from the logs of both."""
    with np.errstate(all="ignore"):
        gaps = np.maximum(draws, fitted) + np.log(-np.expm1(-np.nan_to_num(np.abs(draws - fitted))))
    return log_sum_exp(gaps) - np.log(len(draws))


def _candidates(sampler: Sampler, state: State) -> tuple[Floats, Floats, Pool]:
    """Points with prior weights, from the pool and from where the surrogate might be hiding something."""
    assert state.watch is not None
    pool, parts = state.pool, [GaussianMixture.centred(sampler.problem.dimension, (1.0, 1.0, 2.0))]
    if modes := weighty(state.watch.modes[POSTERIOR]):
        near = mixture_of(modes)
        parts += [near.scaled(scale) for scale in (1.5, 2.5)]
    wide = GaussianMixture.join(parts, np.array([2.0, 1.0, 1.0][: len(parts)]))
    both = pool.joined(
        replace(sampler, settings=replace(sampler.settings, max_samples=_CANDIDATES)).draw(_CANDIDATES, wide)
    )
    use = np.mean([both.integral(target).weights[: len(pool)] for target in sampler.targets], axis=0)
    chances = np.append(
        np.minimum(_CANDIDATES * (0.8 * use + 0.2 / len(pool)), 1), np.ones(len(both) - len(pool))
    )
    rows = sampler.rng.random(len(both)) < chances
    return both.u[rows], both.log_prior_weights[rows] - np.log(chances[rows]), pool


def _checks(surrogate: Surrogate, sampler: Sampler, state: State) -> list[tuple[Floats, str, bool]]:
    """Kriging can be sure and wrong far from its runs, so every mode that counts gets one nearby."""
    assert state.watch is not None
    runs: list[tuple[Floats, str, bool]] = []
    near = 0.5 * np.sqrt(sampler.problem.dimension)
    for target in sampler.targets:
        if target != POSTERIOR and is_out_of_reach(state.pool, state.watch, target, sampler.settings):
            continue
        for mode in weighty(state.watch.modes[target])[:_CHECKED_MODES]:
            point = mode.density.means[0]
            planned = any(same == target and np.linalg.norm(point - other) < near for other, same, _ in runs)
            if not planned and surrogate.remoteness(point[None], target)[0] > near:
                runs.append((point, target, target == POSTERIOR))
    return runs


def _next_runs(
    surrogate: Surrogate,
    candidates: Floats,
    errors: dict[str, _SignError],
    rng: np.random.Generator,
    strictness: float,
) -> list[tuple[Floats, str, bool]]:
    """U learning, a batch at a time, for the targets whose error is above `strictness` times the allowed.

    The paper takes the candidate of least U, which is likeliest to have the wrong sign. Many are nearly as
    likely, so a shortlist is drawn by that chance and by weight, and those furthest from any run are taken.
    """
    excess = {
        target: error.size / error.allowed
        for target, error in errors.items()
        if error.size > strictness * error.allowed
    }
    worst = sorted(excess, key=lambda target: -excess[target])
    runs: list[tuple[Floats, str, bool]] = []
    for turn in range(surrogate.batch_size(excess[worst[0]]) if worst else 0):
        target = worst[turn % len(worst)]
        error = errors[target]
        shortlist = candidates[thin(error.shares, _SHORTLIST, rng)[0]]
        for_readings = bool(rng.random() < 2 * error.of_likelihood)
        remoteness = surrogate.remoteness(shortlist, POSTERIOR if error.of_likelihood > 0.5 else target)
        for point, _, _ in runs:
            remoteness = np.minimum(remoteness, np.linalg.norm(shortlist - point, axis=1))
        runs.append((shortlist[np.argsort(remoteness)[int(0.8 * len(shortlist))]], target, for_readings))
    return runs
