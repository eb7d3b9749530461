"""Drawing where the pool is thin, until every failure probability is as precise as asked."""

from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from estimators.arrays import log_prior
from estimators.densities.em import fit_mixture
from estimators.densities.gaussian import GaussianMixture
from estimators.densities.growth import grow_mixture
from estimators.estimate import is_below_floor, is_out_of_reach, measure
from estimators.modes.mode import Mode, mixture_of, weighty
from estimators.modes.watch import Watch
from estimators.problem import POSTERIOR, Settings
from estimators.sampling.pool import HALVES, Integral, Pool
from estimators.sampling.sampler import Sampler
from estimators.weights import effective_size, normalise, stepping_stone, thin

_PILOT = 200  # samples from the modes of a target, before anything is fitted to them
_MANY_MODES = 8
_FEWEST_AT_A_MODE = 12
_STEADY_VARIANCE = 30  # effective samples behind the variance itself
POSTERIOR_SHARE = 0.3  # of the variance
# Of the variance allowed. Creeping up on the target would favour the runs that have not yet met a large
# weight, and those are low.
_AIM = 0.7
_FITTED_SAMPLES = 1500
_HARD = 10  # samples × target_cov²; a target that takes more has a shape that mixtures fit badly
_FAIR_TRIAL = 6000  # samples of a target, before another method may take over
_ILL_FITTED = 50  # samples for each effective one, at which it does
_SPARE_ROWS = 3000
_ROWS_PER_VARIABLE = 20
_MOST_ROUNDS = 40
_MOST_EMPTY_ROUNDS = 12  # for a target that no sample has hit


def shortfalls(
    pool: Pool, watch: Watch, limit_states: Sequence[str], settings: Settings, hard: Collection[str] = ()
) -> dict[str, float]:
    """For each target that needs more samples, the relative variance to bring its integral down to."""
    allowed = settings.target_cov**2
    posterior = pool.integral(POSTERIOR)
    goals = {}
    if posterior.effective_size < settings.posterior_size or posterior.relative_variance > allowed:
        goals[POSTERIOR] = _AIM * POSTERIOR_SHARE * allowed
    for name in limit_states:
        if is_out_of_reach(pool, watch, name, settings):
            continue
        wanted = allowed * _caution(pool.integral(name)) if name in hard else allowed
        precise = measure(pool, name).cov ** 2 <= wanted
        if (precise and pool.integral(name).effective_size >= settings.failure_size) or is_below_floor(
            pool, name, settings
        ):
            continue
        if posterior.relative_variance > POSTERIOR_SHARE * wanted:
            goals[POSTERIOR] = _AIM * POSTERIOR_SHARE * wanted
        goals[name] = _AIM * (wanted - min(posterior.relative_variance, POSTERIOR_SHARE * wanted))
    return goals


def cover(sampler: Sampler, pool: Pool, watch: Watch) -> Pool:
    """The pool with samples at each mode that matters and has too few."""
    pool = _look_beyond_the_planes(sampler, pool, watch)
    for target in sampler.targets:
        if target in watch.patches and sampler.remaining >= _PILOT:
            patch = watch.patches[target]
            if (
                _samples_at([patch.take(np.array([k])) for k in range(len(patch))], pool, sampler.rng) < 4
            ).any():
                pool = pool.joined(sampler.draw(_PILOT, patch.reweighted(np.ones(len(patch)))))
        modes = weighty(watch.modes[target])
        if not modes or sampler.remaining < 2:
            continue
        if target != POSTERIOR and is_out_of_reach(pool, watch, target, sampler.settings):
            continue
        mixture = mixture_of(modes)
        if target in watch.crowded:
            pool = pool.joined(sampler.draw(_PILOT, mixture.merged()))
            continue
        wanted = np.maximum(_PILOT * mixture.weights, _FEWEST_AT_A_MODE)
        lacking = _samples_at([mode.density for mode in modes], pool, sampler.rng) < wanted / 3
        if lacking.any():
            pilot = _with_span(mixture.reweighted(wanted).take(lacking), modes)
            pool = pool.joined(sampler.draw(wanted[lacking].sum(), pilot))
    return pool


def refine(sampler: Sampler, pool: Pool, watch: Watch) -> Pool:
    """Fits a mixture to each target that falls short and draws from it, round after round."""
    latest: dict[tuple[str, int], GaussianMixture] = {}
    drawn: Counter[str] = Counter()
    for round_number in range(_MOST_ROUNDS):
        hard = [target for target, n in drawn.items() if n * sampler.settings.target_cov**2 > _HARD]
        goals = shortfalls(pool, watch, sampler.problem.limit_states, sampler.settings, hard)
        if round_number >= _MOST_EMPTY_ROUNDS:
            goals = {target: goal for target, goal in goals.items() if pool.integral(target).effective_size}
        if sampler.may_fall_back:
            given_up = {each for each in goals if _is_futile(pool, watch, each, drawn[each])}
            goals = {target: goal for target, goal in goals.items() if not {target, POSTERIOR} & given_up}
        if not goals:
            break
        if round_number % 4 == 3:
            pool = pool.pruned(sampler.targets, sampler.settings.max_samples)
        for target, goal in goals.items():
            if sampler.remaining < 2:
                return pool
            fits = [_fit(sampler, pool, watch, target, half, latest) for half in range(2)]
            variance = max((fits[0][1] + fits[1][1]) / 2, 0.2)
            least = sampler.settings.posterior_size if target == POSTERIOR else sampler.settings.failure_size
            n = _draw_size(pool.integral(target), least, goal, variance, round_number)
            if sampler.may_fall_back:
                n = _with_spare_rows(sampler, n, variance, drawn[target])
            n = min(n, sampler.remaining / len(goals) + 2)
            drawn[target] += int(n)
            pool = pool.joined(sampler.draw(n, fits[1][0], fits[0][0]))
    return pool


def _with_spare_rows(sampler: Sampler, n: float, variance: float, drawn: int) -> float:
    """Where rows are cheap, some more cost less than another round of fitting."""
    if variance == np.inf:
        return max(n, _ROWS_PER_VARIABLE * sampler.problem.dimension)
    return min(n + min(2 * n + _PILOT, _SPARE_ROWS / len(sampler.targets)), max(drawn, _FAIR_TRIAL))


def ill_fitted(pool: Pool, watch: Watch, sampler: Sampler) -> list[str]:
    """The targets that mixtures have left short, and that another method may take over.

    One that is short only because its mixtures used up their budget is not among them.
    """
    if not sampler.may_fall_back:
        return []
    exhausted = 2 * len(pool) > sampler.settings.max_weighted
    targets = []
    for target, goal in shortfalls(pool, watch, sampler.problem.limit_states, sampler.settings).items():
        integral = pool.integral(target)
        short = integral.relative_variance > goal / _AIM or integral.effective_size < Settings.failure_size
        efficient = integral.effective_size * _ILL_FITTED * len(sampler.targets) > len(pool)
        if (short or target == POSTERIOR) and not (exhausted and efficient):
            targets.append(target)
    return targets


def _is_futile(pool: Pool, watch: Watch, target: str, drawn: int) -> bool:
    """Whether the samples so far have yielded so little that another method should be tried."""
    integral = pool.integral(target)
    worth = max(integral.effective_size, 1 / max(integral.relative_variance, 1e-12))
    if target in watch.crowded and target not in watch.patches:
        return True
    return drawn > _FAIR_TRIAL + 100 * pool.u.shape[1] and drawn > _ILL_FITTED * worth


def _caution(integral: Integral) -> float:
    """The share of the allowed variance to ask for. If a few weights make it, larger ones are unseen."""
    squares = integral.weights**2
    if integral.blind_spot or not squares.any():
        return 1.0
    return float(np.clip(squares.sum() ** 2 / (squares @ squares) / _STEADY_VARIANCE, 0.3, 1))


def _look_beyond_the_planes(sampler: Sampler, pool: Pool, watch: Watch) -> Pool:
    """Before a limit state is written off by its modes' planes, some samples get the chance to object.

    A failure domain that curves round the posterior in many variables holds far more than its planes do.
    """
    doubted = any(
        watch.modes[name] and is_out_of_reach(pool, watch, name, sampler.settings)
        for name in sampler.problem.limit_states
    )
    if not doubted or watch.baselines or not watch.modes[POSTERIOR] or sampler.remaining < _PILOT:
        return pool
    near = mixture_of(weighty(watch.modes[POSTERIOR]))
    wider = [near.scaled(scale) for scale in (1.2, 1.5, 2.0)]
    return pool.joined(sampler.draw(_PILOT / 2, GaussianMixture.join(wider, np.ones(3))))


def _with_span(mixture: GaussianMixture, modes: Sequence[Mode]) -> GaussianMixture:
    """Many modes may be the beads of one ridge or shell, so one more component spans their gaps."""
    if len(modes) < _MANY_MODES:
        return mixture
    return GaussianMixture.join([mixture, mixture.merged()], np.array([0.7, 0.3]))


def _samples_at(densities: Sequence[GaussianMixture], pool: Pool, rng: np.random.Generator) -> np.ndarray:
    """How many draws from each density the pool is worth there. It costs no evaluation."""
    probes = [density.sample(8, rng) for density in densities]
    own = np.concatenate([density.log_density(u) for density, u in zip(densities, probes, strict=True)])
    log_counts = (pool.log_coverage_at(np.concatenate(probes)) - own).reshape(len(densities), -1)
    return np.exp(np.minimum(np.sort(log_counts, axis=1)[:, 2], 50))


def _fit(
    sampler: Sampler,
    pool: Pool,
    watch: Watch,
    target: str,
    half: int,
    latest: dict[tuple[str, int], GaussianMixture],
) -> tuple[GaussianMixture, float]:
    """A mixture fitted to one half of the pool, and the relative variance to expect of one draw from it."""
    rows, dimension = HALVES[half], sampler.problem.dimension
    modes = weighty(watch.modes[target])
    start = mixture_of(modes) if modes else GaussianMixture.centred(dimension)
    if target in watch.crowded:
        start = start.merged()
    if target in watch.patches:
        start = GaussianMixture.join([start, watch.patches[target]], np.ones(2))
    u = pool.u[rows]
    log_guide = pool.evaluations.log_guide(target)[rows]
    weights, log_half = normalise(pool.log_prior_weights[rows] + log_guide)
    least = min(10 + 2 * dimension, np.inf if sampler.may_fall_back else 50)
    if effective_size(weights) >= least:
        kept, weights = thin(weights, _FITTED_SAMPLES, sampler.rng)
        log_target = log_prior(u[kept]) + log_guide[kept] - log_half - np.log(2)
        mixture, variance = grow_mixture(start, u[kept], weights, log_target, sampler.rng)
    else:
        weights, _ = stepping_stone(
            pool.log_smooth_weights(target)[rows], pool.evaluations.margin(target)[rows], least
        )
        if not weights.any():
            return GaussianMixture.centred(dimension, (1.0, 2.0, 4.0)), np.inf
        kept, weights = thin(weights, _FITTED_SAMPLES, sampler.rng)
        mixture, variance = fit_mixture(latest.get((target, half), start), u[kept], weights, steps=5), np.inf
    # Small components get more than their fitted weight, which is the least certain thing about them.
    latest[target, half] = mixture.reweighted(mixture.weights + 0.1 / len(mixture))
    return _with_span(latest[target, half], modes), variance


def _draw_size(integral: Integral, least: float, goal: float, variance: float, round_number: int) -> float:
    """Enough to reach the goal, but only so many more that a better fit can still make use of the rest."""
    if variance == np.inf:
        return 2 * _PILOT * 1.2**round_number
    for_size = (1.2 * least - integral.effective_size) * (1 + variance)
    for_variance = variance * (1 / goal - 1 / max(integral.relative_variance, 1e-12))
    most = max(4 * _PILOT, 4 * integral.effective_size) * 1.5**round_number
    return float(np.clip(max(for_size, for_variance), 0.05 / goal + 20, most))
