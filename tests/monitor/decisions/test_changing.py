"""Questions about a structure that changes: with processes, stages, proof loads and vibration."""

from datetime import UTC, datetime
from importlib.resources import files

import numpy as np
import pytest

from monitor.updating.questions import evaluation
from relwatch import QuestionError, Tracker
from tests.cases.changes import write
from tests.cases.decisions import Gaussian

START = datetime(2026, 1, 1, tzinfo=UTC)
PIER = """\
name = "pier"
start = 2026-01-01T00:00:00Z
[variables]
y = { dist = "normal", mean = 0, sd = 1 }
[processes.scour]
drift = { sd = 1, per = "365d" }
[sensors.sonar]
variable = "scour"
error = { kind = "normal", sd = 0.1 }
[limit_states.g]
at = { days = 3650 }
"""
PIER_MODEL = "def g(y, scour, days):\n    return 10 - scour - y\n"
DECK = """\
name = "deck"
stages = ["pour", "strike"]
conditions = ["load"]
[variables]
x = { dist = "normal", mean = 0, sd = 1 }
[sensors.sag]
error = { kind = "normal", sd = 1 }
[limit_states.g]
at = { load = 1 }
"""
DECK_MODEL = """\
def sag(x, load):
    return x * load
def g(x, load, stage):
    return {"pour": 0, "strike": -1}[stage] - x - load
"""
COSTS = {"failure_cost": 1, "action_cost": 3e-3}


def pier(tmp_path, asset=PIER):
    tracker = Tracker(write(tmp_path / "pier", asset, PIER_MODEL), seed=1)
    tracker.update(now=START)
    return tracker


def test_one_day_of_a_process_does_not_foretell_the_others(tmp_path):
    # The scour of the first five years, that of the next five, and y.
    exact = Gaussian(np.zeros(3), np.diag([5.0, 5, 1])).worth(
        (np.array([1.0, 0, 0]), 0), 0.1, (-np.ones(3), 10), COSTS["action_cost"]
    )
    assert pier(tmp_path).worth("sonar", "g", days=1825, **COSTS).value == pytest.approx(exact, rel=0.1)


@pytest.mark.slow
def test_worth_across_jumps_is_called_rough(tmp_path):
    tracker = pier(tmp_path, PIER.replace("drift =", 'jumps = { every = "3650d", sd = 1 }\ndrift ='))
    with pytest.warns(UserWarning, match="worth is rough"):
        tracker.worth("sonar", "g", days=1825, **COSTS)


def test_a_prediction_for_a_stage_ahead_counts_the_survival_of_those_before(tracker_of):
    found = tracker_of(DECK + "survived = { load = 0 }\n", DECK_MODEL).predict("x", stage="strike")
    assert found.mean == pytest.approx(-np.sqrt(2 / np.pi), abs=0.03)


def test_worth_is_refused_where_the_limit_state_does_not_apply(tracker_of):
    with pytest.raises(QuestionError, match="does not apply in stage `pour`: set `stage` to one of `strike`"):
        tracker_of(DECK + 'stages = ["strike"]\n', DECK_MODEL).worth("x", "g", **COSTS)


def test_worth_says_that_it_leaves_out_a_proof_load(tracker_of):
    tracker = tracker_of(DECK + 'survived = { load = "latest" }\n', DECK_MODEL)
    with pytest.warns(UserWarning, match="would prove by surviving load = 2"):
        tracker.worth("sag", "g", load=2, failure_cost=1, action_cost=0.5)


@pytest.mark.slow
def test_a_prediction_works_out_no_first_passages(monkeypatch):
    tracker = Tracker(str(files("monitor.examples") / "oscillator"), seed=1)
    tracker.update([{"sensor": "frequency", "value": 1.0}])
    monkeypatch.setattr(evaluation, "passage_chances", None)
    found = tracker.predict("frequency")
    assert (found.mean, found.sd) == pytest.approx((0.9987, 0.0415), abs=0.002)
