"""RU-SAIS: Xiao, Wang and Li, "A robust method for reliability updating with equality information using
sequential adaptive importance sampling", Algorithms 1 and 2.

Each of the two integrals gets its own sequence of densities, η = Φ(−g/κ)·(L·π)^λ·start^(1−λ). From a cold
start, `start` is the prior, and this is Eq. 13 and 14. From a warm one it is the stored mixture, which
stands for the last optimal density (Eq. 33), so that λ tempers only what has changed since.
"""

import warnings
from dataclasses import dataclass, replace

import numpy as np

from estimators.arrays import Floats, log_prior, log_sum_exp
from estimators.densities.em import fit_mixture
from estimators.densities.gaussian import GaussianMixture
from estimators.methods.guard import MOST_LEVELS, Fitted, integral_cov
from estimators.problem import POSTERIOR
from estimators.sampling.pool import Pool
from estimators.sampling.sampler import Sampler
from estimators.sampling.tempering import log_smoothed_failure, sharpen
from estimators.sampling.weights import furthest, normalise, stepping_stone

_STEP_COV = 1.0  # of the relative weight from one intermediate density to the next
_FAILING_SHARE = 0.1
_SAMPLES_PER_COMPONENT = 50
_MOST_REFINEMENTS = 8


def recipe(
    sampler: Sampler, target: str, start: GaussianMixture | None, posterior: GaussianMixture | None
) -> Fitted:
    dimension = sampler.problem.dimension
    components = min(dimension + 9, 30)
    start = GaussianMixture.centred(dimension) if start is None else start
    approached = _approach(sampler, target, start, components)
    return approached if approached.stalled else _refine(sampler, target, approached)


@dataclass(frozen=True)
class _Level:
    """The intermediate densities, at one batch of samples."""

    batch: Pool
    log_start: Floats
    log_gain: Floats  # log(L·π / start)
    margins: Floats

    def log_weights(self, sharpness: float, power: float) -> Floats:
        tempered = power * self.log_gain if power else 0.0
        log_density = log_smoothed_failure(self.margins, sharpness) + tempered + self.log_start
        return log_density - self.batch.log_coverage

    def step_cov(self, old: Floats, new: Floats) -> float:
        """Appendix 1: the coefficient of variation of new / old, under old."""
        inside = old > -np.inf
        old, new = old[inside], new[inside]
        if not (new > -np.inf).any():
            return np.inf
        log_second_moment = log_sum_exp(2 * new - old) + log_sum_exp(old) - 2 * log_sum_exp(new)
        return float(np.sqrt(np.expm1(np.clip(log_second_moment, 0, 50))))

    def advance(self, sharpness: float, power: float) -> tuple[float, float]:
        """Steps 1.2 and 1.3: κ takes half the allowed step while λ is below one, and λ the rest."""
        old = self.log_weights(sharpness, power)
        limit = _STEP_COV if power == 1 else _STEP_COV / 2
        sharper = sharpen(
            self.margins, sharpness, lambda s: self.step_cov(old, self.log_weights(s, power)) <= limit
        )
        step = furthest(
            lambda t: self.step_cov(old, self.log_weights(sharper, power + t * (1 - power))) <= _STEP_COV
        )
        return sharper, 1.0 if step == 1 else power + step * (1 - power)


def _approach(sampler: Sampler, target: str, start: GaussianMixture, components: int) -> Fitted:
    """Part I: sequential adaptive importance sampling."""
    size = _SAMPLES_PER_COMPONENT * components
    density, sharpness, power = start, 0.0, 0.0
    batch = sampler.draw(size, density)
    for _ in range(MOST_LEVELS):
        log_start = start.log_density(batch.u)
        log_gain = batch.evaluations.log_factor(POSTERIOR) + log_prior(batch.u) - log_start
        level = _Level(batch, log_start, log_gain, batch.evaluations.margin(target))
        sharpness, power = level.advance(sharpness, power)
        weights, _ = normalise(level.log_weights(sharpness, power))
        if sampler.remaining < size or np.count_nonzero(weights) < 2:
            break
        density = _k_means_mixture(batch.u, weights, components, sampler.rng)
        batch = sampler.draw(size, density)
        if power == 1 and np.mean(batch.evaluations.margin(target) <= 0) >= _FAILING_SHARE:
            return Fitted(density, batch)
    return Fitted(density, batch, "its intermediate densities did not reach the target")


def _k_means_mixture(
    u: Floats, weights: Floats, components: int, rng: np.random.Generator
) -> GaussianMixture:
    """Algorithm 1: equal components at the weighted cluster centres, each as wide as the whole sample."""
    from sklearn.cluster import KMeans  # slow to import, and `auto` does without

    rows = weights > 1e-9 * weights.max()
    k = min(components, int(rows.sum()))
    with warnings.catch_warnings(action="ignore"):  # fewer distinct clusters than asked for do no harm
        clusters = KMeans(k, n_init=1, max_iter=20, random_state=int(rng.integers(2**31)))
        centres = clusters.fit(u[rows], sample_weight=weights[rows]).cluster_centers_
    variances = np.clip(weights @ (u - weights @ u) ** 2, 1e-12, 1)
    return replace(
        GaussianMixture.centred(u.shape[1], [1.0] * k), means=centres, variances=np.tile(variances, (k, 1))
    )


def _refine(sampler: Sampler, target: str, approached: Fitted) -> Fitted:
    """Part II: cross-entropy steps (Eq. 17 to 20) until the integral's coefficient of variation is met."""
    density, size = approached.density, 2.0 * len(approached.pool)
    batch = approached.pool.joined(sampler.draw(size / 2, density))
    for step in range(_MOST_REFINEMENTS):
        if sampler.remaining < size:
            break
        weights, _ = stepping_stone(batch.log_weights(POSTERIOR), batch.evaluations.margin(target), size / 20)
        if not weights.any():
            break
        density = fit_mixture(density, batch.u, weights, steps=1)
        batch = sampler.draw(size, density)
        if batch.integral(target).relative_variance <= integral_cov(sampler) ** 2:
            return Fitted(density, batch)
        size *= 1.4 if step else 1  # the paper keeps its size, and may then never stop
    return Fitted(density, batch, "its cross-entropy steps did not reach the target precision")
