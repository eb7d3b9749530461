import numpy as np
import pytest
from scipy.special import ndtr

from estimators.markov.annealing import anneal
from estimators.markov.replicas import replicate
from estimators.problem import POSTERIOR
from tests.cases import systems, traps
from tests.cases.linear import linear_stream, plane
from tests.cases.samplers import sampler_of

SLAB = systems.system("slab", "abs(x1 - 4) - 0.05", ndtr(-3.95) - ndtr(-4.05))


def assert_unbiased(log_masses, log_exact):
    ratios = np.exp(np.array(log_masses) - log_exact)
    assert ratios.std() < 0.8
    assert abs(ratios.mean() - 1) < 3.5 * ratios.std() / np.sqrt(len(ratios))


@pytest.mark.parametrize(
    "case", [plane(1e-6, 40), plane(0.8), SLAB], ids=["far", "around the centre", "thin"]
)
@pytest.mark.slow
def test_the_mass_is_unbiased(tmp_path, case):
    sampler = sampler_of(case, tmp_path)
    assert_unbiased([anneal(sampler, "g", 400, 2000).end.log_mass for _ in range(20)], np.log(case.exact[0]))


@pytest.mark.slow
def test_so_is_the_evidence(tmp_path):
    case = linear_stream(40).at_once()
    sampler = sampler_of(case, tmp_path)
    assert_unbiased(
        [anneal(sampler, POSTERIOR, 400, 2000).end.log_mass for _ in range(15)], case.log_evidence[0]
    )


def test_a_bias_moves_the_particles_and_not_the_mass(tmp_path):
    sampler = sampler_of(systems.system("two", "4 - abs(x1)", 0), tmp_path)
    ends = [anneal(sampler, "g", 400, 2000, log_bias=lambda u: -2.0 * (u[:, 0] > 0)).end for _ in range(20)]
    assert_unbiased([end.log_mass for end in ends], np.log(2 * ndtr(-4)))
    assert np.mean([end.particles.u[:, 0] > 0 for end in ends]) == pytest.approx(1 / (1 + np.e**2), abs=0.03)


def test_both_peaks_of_a_posterior_get_their_share(tmp_path):
    sampler = sampler_of(traps.sign().at_once(0), tmp_path)
    signs = [anneal(sampler, POSTERIOR, 400, 2000).end.particles.u[:, 0] > 0 for _ in range(10)]
    assert np.mean(signs) == pytest.approx(0.5, abs=0.06)


@pytest.mark.slow
def test_the_replicas_error_bar_is_honest(tmp_path):
    sampler = sampler_of(plane(1e-4, 5), tmp_path)
    every = [replicate(sampler, "g", 0.05**2, lambda stage: False) for _ in range(20)]
    errors = [(each.log_mass - np.log(1e-4)) / np.sqrt(each.relative_variance) for each in every]
    assert 0.5 < np.sqrt(np.mean(np.square(errors))) < 1.6
