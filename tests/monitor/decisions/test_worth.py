import numpy as np
import pytest

from tests.cases.decisions import BEAM_POSTERIOR, bending, core, sag, wall_grid

FACTORS = """\
name = "factors"
[variables]
R = { dist = "lognormal", mean = 100, cov = 0.2 }
S = { dist = "lognormal", mean = 40, cov = 0.25 }
X_R = { dist = "lognormal", mean = 1, cov = 0.1 }
X_S = { dist = "lognormal", mean = 1, cov = 0.2 }
[limit_states.g]
"""


def check(found, exact):
    assert found.value == pytest.approx(exact, rel=0.1)
    low, high = found["interval"]
    assert low < found.value < high < low + 0.3 * exact
    assert abs(found.value - exact) < high - low


@pytest.mark.parametrize(
    ("name", "exact"), [("R", 349_078), ("S", 454_015), ("X_R", 130_691), ("X_S", 349_078)]
)
def test_knowing_a_variable_exactly(tracker_of, seed, name, exact):
    tracker = tracker_of(FACTORS, "def g(R, S, X_R, X_S):\n    return X_R * R - X_S * S\n", seed=seed)
    check(tracker.worth(name, "g", failure_cost=1e8, action_cost=1e6), exact)


@pytest.mark.parametrize("ratio", [1e-3, 1e-5, 1e-14])
@pytest.mark.slow
def test_a_reading_that_would_have_to_be_far_out_or_would_call_an_action_off(beam, ratio):
    found = beam.worth("core", "bending", failure_cost=1, action_cost=ratio, load=70)
    check(found, BEAM_POSTERIOR.worth(core(), 12, bending(70), ratio))


def test_a_test_load_is_not_the_load_of_the_limit_state(beam):
    found = beam.worth("sag", "bending", failure_cost=1, action_cost=1e-13, load=150, days=3000)
    check(found, BEAM_POSTERIOR.worth(sag(150, 3000), 0.5, bending(), 1e-13))


@pytest.mark.parametrize("ratio", [0.02, 1e-4])
def test_two_modes(wall, ratio):
    grid = wall_grid()
    check(
        wall.worth("tilt", "toppling", failure_cost=1, action_cost=ratio), grid.worth(grid.tilt, 0.4, ratio)
    )


def test_a_lognormal_error(wall):
    exact = wall_grid().worth(np.log(wall_grid().crack), np.sqrt(np.log1p(0.09)), 4e-4)
    check(wall.worth("crack", "toppling", failure_cost=1, action_cost=4e-4), exact)
