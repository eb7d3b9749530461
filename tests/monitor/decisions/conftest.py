import pytest

from relwatch import Tracker
from tests.cases import decisions
from tests.cases.changes import write


@pytest.fixture
def tracker_of(tmp_path):
    def make(asset, model, readings=(), seed=1):
        tracker = Tracker(write(tmp_path / "asset", asset, model), seed=seed)
        tracker.update(readings)
        return tracker

    return make


@pytest.fixture(params=[1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (2, 3, 4))])
def seed(request):
    return request.param


@pytest.fixture
def beam(tracker_of, seed):
    return tracker_of(decisions.BEAM, decisions.BEAM_MODEL, decisions.BEAM_READINGS, seed)


@pytest.fixture
def wall(tracker_of, seed):
    return tracker_of(decisions.WALL, decisions.WALL_MODEL, decisions.WALL_READINGS, seed)
