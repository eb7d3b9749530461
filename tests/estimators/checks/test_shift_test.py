import numpy as np
import pytest

from tests.cases.surprises import delay, false_shifts


@pytest.mark.parametrize(("size", "within"), [(2, 20), (-0.5, 300)])
def test_a_step_is_found_in_time_with_its_beginning(size, within):
    delays, onsets = np.transpose([delay(size, 2000, seed) for seed in range(30)])
    assert np.quantile(delays, 0.95) <= within
    assert np.median(np.abs(onsets)) <= within / 15


@pytest.mark.slow
def test_healthy_surprises_raise_nothing():
    assert false_shifts(500_000, 0) == (0, 0)
