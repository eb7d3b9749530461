"""Most updates are only noted in the journal. Whoever resumes makes them again."""

import random
from datetime import timedelta

import pytest
from sqlalchemy import delete, func, select

from monitor.assets.loading import load_asset
from monitor.recording.recorder import Recorder
from monitor.recording.stored_state import StoredState
from storage import schema
from storage.database import Database
from storage.queries import assets, stages, states
from tests.harness.mast import assert_exact, tilt, write_mast
from tests.monitor.recording.test_recorder import NOW, latest, store

# The results depend on the clock and the stage, which the readings alone do not tell.
EDITS = {
    "conditions": 'start = 2026-01-01\nstages = ["erected", "loaded"]\nconditions',
    "[limit_states.toppling]": '[limit_states.toppling]\nat = { days = "now" }',
    "sd = 0.5 }": 'sd = 0.5, correlation_time = "10min" }',
}
MODEL = """
def toppling(lean, wind, days, stage):
    return 5 - lean - wind - days / 500 - (stage == "loaded")
"""


def noted(database):
    with database.reading() as connection:
        return len(states.get(connection, "mast").since)


def stream(database, asset, restarts):
    """With late readings, a wild one, a stage that is set, and updates without readings."""
    draw, recorder, found, depths = random.Random(1), Recorder(database, asset, 1), [], []
    for step in range(16):
        if step in restarts:
            recorder = Recorder(database, asset, 2)
            depths.append(noted(database))
        if step == 6:
            with database.writing() as connection:
                stages.set_stage(connection, "mast", "loaded")
        minutes = [10 * step + draw.choice([k, k - 25]) for k in range(step % 3)]
        if minutes:
            store(database, asset, *(tilt(at, 40 if step == 7 else draw.gauss(0, 0.5)) for at in minutes))
        outcome = recorder.catch_up(NOW + timedelta(days=step), even_if_current=True)
        assert outcome.refit_reason is None
        found.append(latest(outcome) | {"seconds": 0})
    return found, depths


@pytest.mark.both_databases
@pytest.mark.slow
def test_a_resumed_run_equals_an_unbroken_one(database, tmp_path, monkeypatch):
    monkeypatch.setattr("monitor.recording.resuming._MOST_WORK", 600)
    asset = load_asset(write_mast(tmp_path / "mast", EDITS, MODEL))
    with Database(tmp_path / "unbroken.db") as other:
        unbroken, _ = stream(other, asset, ())
    resumed, depths = stream(database, asset, (3, 11, 12))
    assert depths == [2, 7, 0]
    assert resumed == unbroken


def three_updates(database, mast):
    recorder = Recorder(database, mast, 1)
    for count in range(3):
        store(database, mast, tilt(count, 0.5))
        recorder.catch_up(NOW)
    return recorder


def test_saving_empties_the_journal_and_changes_no_state(database, mast):
    def state():
        with database.reading() as connection:
            return StoredState(connection, mast).updater(NOW, None).fit

    recorder = three_updates(database, mast)
    before, depth = state(), noted(database)
    recorder.save()
    assert (depth, noted(database)) == (2, 0)
    assert state().random_state == before.random_state
    assert (state().fitted.pool.u == before.fitted.pool.u).all()


def test_one_that_was_overtaken_saves_nothing(database, mast):
    earlier = three_updates(database, mast)
    store(database, mast, tilt(3, 0.5))
    Recorder(database, mast).catch_up(NOW)
    earlier.save()
    outcome = Recorder(database, mast).catch_up(NOW, even_if_current=True)
    assert (outcome.refit_reason, latest(outcome)["n_readings"]) == (None, 4)


@pytest.mark.parametrize("lost", [2, 3])
def test_a_journal_with_a_gap_is_not_believed(database, mast, lost):
    three_updates(database, mast)
    with database.writing() as connection:
        connection.execute(delete(schema.journal).where(schema.journal.c.revision == lost))
    outcome = Recorder(database, mast).catch_up(NOW, even_if_current=True)
    assert outcome.refit_reason
    assert_exact(latest(outcome), [0.5] * 3)


@pytest.mark.slow
def test_the_journal_stays_short_and_results_small(database, mast):
    recorder, depths = Recorder(database, mast, 1), []
    for _ in range(120):
        recorder.catch_up(NOW, even_if_current=True)
        depths.append(noted(database))
    assert 10 < max(depths) < 80
    with database.reading() as connection:
        assert connection.scalar(select(func.max(func.length(schema.results.c.document)))) < 300


@pytest.mark.parametrize(("lean", "is_near"), [(0.0, False), (2.0, True), (4.0, True)])
def test_an_asset_near_its_threshold_is_noted(database, mast, lean, is_near):
    store(database, mast, tilt(1, lean))  # β is 3.65, 2.19 or 0.73, against 2
    Recorder(database, mast, 1).catch_up(NOW)
    with database.reading() as connection:
        assert assets.near_threshold(connection) == ["mast"] * is_near
