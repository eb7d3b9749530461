import numpy as np
import pytest

from estimators.charts.chart import holds
from estimators.charts.ridge import Ridge
from estimators.markov.annealing import anneal
from estimators.problem import POSTERIOR
from tests.cases import traps
from tests.cases.case import readings
from tests.cases.hard import HARD
from tests.cases.samplers import sampler_of


def ridge_of(case, folder):
    sampler = sampler_of(case, folder)
    points = anneal(sampler, POSTERIOR, 200, 1000).end.particles.u
    return sampler, Ridge.through(sampler, points, 1e-3), points


def test_a_hierarchy_is_solved_for_its_members_and_not_its_scatter(tmp_path):
    _, ridge, _ = ridge_of(HARD["piles"](), tmp_path)
    assert ridge.across.is_linear
    assert len(ridge.across.variables) >= 10
    assert len(ridge.across.nudges) <= 2


@pytest.mark.parametrize("name", ["piles", "stiffness"])
def test_the_map_is_undone_by_its_offsets_and_has_the_volume_that_it_claims(tmp_path, name):
    sampler, ridge, points = ridge_of(HARD[name](), tmp_path)
    assert holds(sampler, ridge, points)
    z = sampler.rng.standard_normal((1, points.shape[1]))
    placed = ridge.place(z)
    assert ridge.offsets(placed.u)[0] == pytest.approx(z[:, ridge.across.variables], abs=1e-6)
    jacobian = (ridge.place(z + 1e-6 * np.eye(z.size)).u - placed.u) / 1e-6
    assert np.linalg.slogdet(jacobian)[1] == pytest.approx(placed.log_volume[0], abs=1e-3)


def test_one_sensor_makes_one_thin_direction(tmp_path):
    steps = readings("A", [1.1])
    case = traps.trap("cube", {"A": ("(1 + 0.2 * x) * (1 + 0.2 * y)**3", 0.002)}, steps, "4 - w", "4")
    sampler, ridge, points = ridge_of(case, tmp_path)
    assert len(ridge.across.variables) == 1
    assert holds(sampler, ridge, points)


@pytest.mark.slow
def test_a_second_branch_is_noticed(tmp_path):
    sampler, ridge, points = ridge_of(traps.sign().at_once(0), tmp_path)
    assert not holds(sampler, ridge, points)
