"""RU-SAIS: Xiao, Wang and Li, "A robust method for reliability updating with equality information using
sequential adaptive importance sampling", Algorithms 1 and 2.

Each of the two integrals gets its own sequence of densities, η = Φ(−g/κ)·(L·π)^λ·start^(1−λ). From a cold
start, `start` is the prior, and this is Eq. 13 and 14. From a warm one it is the stored mixture, which
stands for the last optimal density (Eq. 33), so that λ tempers only what has changed since.
"""

import warnings
from dataclasses import replace

import numpy as np

from estimators.arrays import Floats
from estimators.densities.density import Density
from estimators.densities.em import fit_mixture
from estimators.densities.gaussian import GaussianMixture
from estimators.methods.levels import MOST_LEVELS, STALLED, Fitted, integral_cov
from estimators.sampling.pool import Pool
from estimators.sampling.sampler import Sampler
from estimators.sampling.tempering import Level, Path
from estimators.weights import normalise, stepping_stone

_STEP_COV = 1.0  # of the relative weight from one intermediate density to the next (Appendix 1)
_FAILING_SHARE = 0.1
_SAMPLES_PER_COMPONENT = 50
_MOST_REFINEMENTS = 8


def recipe(sampler: Sampler, target: str, warm: Density | None, cold: Density) -> Fitted:
    """Part I: sequential adaptive importance sampling. Both integrals start from the prior."""
    components = min(sampler.problem.dimension + 9, 30)
    size = sampler.settings.samples_per_level or _SAMPLES_PER_COMPONENT * components
    start = warm or GaussianMixture.centred(sampler.problem.dimension)
    level, batch = Level(), sampler.draw(size, start)
    for _ in range(MOST_LEVELS):
        path = Path.through(batch, target, start)
        level = path.next_level(level, batch.log_coverage, _STEP_COV)
        weights, _ = normalise(path.log_density(level) - batch.log_coverage)
        if sampler.remaining < size or np.count_nonzero(weights) < 2:
            break
        density = _k_means_mixture(batch.u, weights, components, sampler.rng)
        batch = sampler.draw(size, density)
        if level.power == 1 and np.mean(batch.evaluations.margin(target) <= 0) >= _FAILING_SHARE:
            return _refine(sampler, target, density, batch)
    return Fitted(start, batch, STALLED)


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


def _refine(sampler: Sampler, target: str, density: GaussianMixture, batch: Pool) -> Fitted:
    """Part II: cross-entropy steps (Eq. 17 to 20) until the integral's coefficient of variation is met."""
    size = 2.0 * len(batch)
    batch = batch.joined(sampler.draw(size / 2, density))
    for step in range(_MOST_REFINEMENTS):
        if sampler.remaining < size:
            break
        weights, _ = stepping_stone(
            batch.log_smooth_weights(target), batch.evaluations.margin(target), size / 20
        )
        if not weights.any():
            break
        density = fit_mixture(density, batch.u, weights, steps=1)
        batch = sampler.draw(size, density)
        if batch.integral(target).relative_variance <= integral_cov(sampler) ** 2:
            return Fitted(density, batch)
        size *= 1.4 if step else 1  # the paper keeps its size, and may then never stop
    return Fitted(density, batch, "its cross-entropy steps did not reach the target precision")
