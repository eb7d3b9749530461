import numpy as np
import pytest

from estimators.arrays import log_prior
from estimators.densities.families import choose_family, fit_family
from estimators.densities.gaussian import GaussianMixture
from estimators.densities.vmfn import VmfnMixture


def vmfn(dimension, concentration):
    figures = [concentration], [dimension / 2], [float(dimension)]
    return VmfnMixture(np.ones(1), np.eye(1, dimension), *map(np.array, figures))


@pytest.mark.parametrize("dimension", [1, 2, 30, 800])
def test_without_concentration_it_is_the_prior(dimension):
    u = np.random.default_rng(0).standard_normal((20, dimension))
    assert vmfn(dimension, 1e-9).log_density(u) == pytest.approx(log_prior(u))


@pytest.mark.parametrize("dimension", [1, 2, 30, 400])
def test_samples_follow_the_density(dimension):
    density = vmfn(dimension, np.sqrt(dimension))
    u = density.sample(10_000, np.random.default_rng(0))
    assert u[:, 0].mean() > 0.5
    assert np.exp(log_prior(u) - density.log_density(u)).mean() == pytest.approx(1, abs=0.05)


def test_two_opposite_modes_in_a_hundred_variables_get_a_component_each():
    rng = np.random.default_rng(0)
    u = rng.standard_normal((1000, 100))
    u[:, 0] = np.where(np.arange(1000) < 700, 1, -1) * (3.5 + rng.exponential(0.3, 1000))
    fitted = fit_family("vmfn", GaussianMixture.centred(100), u, np.full(1000, 1e-3), rng)
    assert fitted.directions[:, 0] == pytest.approx([1, -1], abs=0.03)
    assert fitted.weights == pytest.approx([0.7, 0.3], abs=0.05)


def test_it_is_chosen_for_many_variables_without_readings():
    chosen = [choose_family("auto", *problem) for problem in [(5, False), (100, False), (100, True)]]
    assert chosen == ["mixture", "vmfn", "mixture"]
