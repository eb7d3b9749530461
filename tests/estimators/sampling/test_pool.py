from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

from estimators.densities.gaussian import GaussianMixture
from estimators.problem import POSTERIOR, Evaluations, Settings
from estimators.sampling.pool import Pool
from estimators.sampling.sampler import Sampler
from estimators.weights import thin


class Threshold:
    dimension, limit_states, width = 1, ("g",), 1

    def evaluate(self, u):
        return Evaluations(np.zeros(len(u)), {"g": 2 - u[:, 0]})


def crowded_pool(seed):
    sampler, pool = Sampler(Threshold(), Settings(), np.random.default_rng(seed)), None
    for centre in np.linspace(-6, 6, 20):
        densities = [
            replace(GaussianMixture.centred(1), means=np.array([[centre + step]])) for step in (0, 0.7)
        ]
        batch = sampler.draw(30, *densities)
        pool = batch if pool is None else Pool.joined(pool, batch)
    return pool


@pytest.mark.slow
def test_a_pool_is_unbiased_with_a_true_variance_before_and_after_pruning():
    pools = [crowded_pool(seed) for seed in range(100)]
    pruned = [pool.pruned([POSTERIOR, "g"], most=300) for pool in pools]
    assert max(map(len, pruned)) <= 300
    for group in (pools, pruned):
        ratios = np.exp([pool.integral("g").log_value for pool in group]) / ndtr(-2)
        assert abs(ratios.mean() - 1) < 3 * ratios.std() / 10
        claimed = np.sqrt(np.mean([pool.integral("g").relative_variance for pool in group]))
        assert claimed == pytest.approx(ratios.std(), rel=0.2)


def test_thinning_keeps_the_mean():
    rng = np.random.default_rng(0)
    values = rng.standard_normal(5000)
    weights = np.exp(values) / np.exp(values).sum()
    thinned = [thin(weights, 200, rng) for _ in range(300)]
    assert max(len(rows) for rows, _ in thinned) <= 201
    assert np.mean([kept @ values[rows] for rows, kept in thinned]) == pytest.approx(
        weights @ values, abs=0.015
    )
