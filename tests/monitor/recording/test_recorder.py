import json
from datetime import UTC, datetime

import pytest
from sqlalchemy import update

from monitor.assets.loading import load_asset
from monitor.errors import AssetError
from monitor.ingestion.messages.own_format import read_message
from monitor.ingestion.store.listings import list_readings
from monitor.ingestion.store.storing import store_entries
from monitor.recording.recorder import Recorder
from storage import schema
from storage.errors import Overtaken, StorageError
from storage.queries import alerts, assets, outbox, readings, results
from tests.harness.mast import assert_exact, sway, tilt, write_mast

pytestmark = pytest.mark.both_databases

NOW = datetime(2026, 4, 1, tzinfo=UTC)


def store(database, asset, *documents):
    with database.writing() as connection:
        store_entries(
            connection, asset, read_message(asset, json.dumps(documents).encode(), "topic", NOW), NOW
        )


def latest(outcome):
    return outcome.results[0].to_dict()


def everything(database):
    with database.reading() as connection:
        return {
            name: connection.execute(table.select()).all() for name, table in schema.metadata.tables.items()
        }


def test_the_prior_is_stored_once(database, mast):
    assert_exact(latest(Recorder(database, mast, 1).catch_up(NOW)), [])
    assert Recorder(database, mast, 1).catch_up(NOW) is None


def test_an_update_stores_result_surprise_alert_and_messages(database, mast):
    store(database, mast, tilt(1, 0.1), tilt(2, 6.5))
    outcome = Recorder(database, mast, 1).catch_up(NOW)
    assert [reading.value for reading, _ in outcome.surprising] == [6.5]
    with database.reading() as connection:
        assert results.latest(connection, "mast") == [latest(outcome)]
        assert [(r["used"], r["surprising"]) for r in list_readings(connection, "mast")] == [
            (True, False),
            (True, True),
        ]
        assert alerts.firing(connection, "mast") == ["leaning"]
        assert [(m.topic, m.retain) for m in outbox.oldest(connection, "mqtt", 9).values()] == [
            ("relwatch/mast/alerts", False),
            ("relwatch/mast/results/toppling", True),
        ]


def test_a_failed_commit_stores_nothing_and_counts_nothing_twice(database, mast):
    recorder = Recorder(database, mast, 1)
    recorder.catch_up(NOW)
    store(database, mast, tilt(1, 3.0))
    if database.path:
        block = "CREATE TRIGGER no_room BEFORE INSERT ON outbox WHEN NEW.retain "
        block, clear = block + "BEGIN SELECT RAISE(FAIL, 'no_room'); END", "DROP TRIGGER no_room"
    else:
        block = "ALTER TABLE outbox ADD CONSTRAINT no_room CHECK (NOT retain) NOT VALID"
        clear = "ALTER TABLE outbox DROP CONSTRAINT no_room"
    with database.writing() as connection:
        connection.exec_driver_sql(block)
    before = everything(database)
    with pytest.raises(StorageError, match="no_room"):
        recorder.catch_up(NOW)
    assert everything(database) == before
    with database.writing() as connection:
        connection.exec_driver_sql(clear)
    outcome = recorder.catch_up(NOW)
    assert_exact(latest(outcome), [3.0])
    assert (latest(outcome)["start"], len(outcome.alerts)) == ("warm", 1)


def test_two_workers_may_take_turns(database, mast):
    recorders = [Recorder(database, mast, 1), Recorder(database, mast, 2)]
    for count in range(4):
        store(database, mast, tilt(count, 0.5))
        outcome = recorders[count % 2].catch_up(NOW)
        assert_exact(latest(outcome), [0.5] * (count + 1))
        assert outcome.refit_reason is None


def test_a_reading_that_another_process_has_used_is_not_used_again(database, mast):
    store(database, mast, tilt(1))
    with database.reading() as connection:
        progress, rows = assets.progress(connection, "mast"), readings.waiting(connection, "mast")
    Recorder(database, mast, 1).catch_up(NOW)
    before = everything(database)
    with pytest.raises(Overtaken):
        Recorder(database, mast, 2).update(progress, rows, NOW)
    assert everything(database) == before


def test_a_corrupt_state_is_rebuilt_from_the_readings(database, mast):
    store(database, mast, tilt(1, 1.0), sway(2, 0.5))
    Recorder(database, mast, 1).catch_up(NOW)
    with database.writing() as connection:
        connection.execute(update(schema.states), {"state": b"rubbish"})
    store(database, mast, tilt(3, 0.8))
    outcome = Recorder(database, mast, 1).catch_up(NOW)
    assert outcome.refit_reason
    assert_exact(latest(outcome), [1.0, 0.5, 0.8])


def test_a_late_reading_is_set_among_the_stored_ones(database, mast_folder):
    asset = load_asset(write_mast(mast_folder, {"sd = 0.5 }": 'sd = 0.5, correlation_time = "10min" }'}))
    documents = [tilt(1, 1.0), tilt(9, 0.2), tilt(5, 0.9)]
    for document in documents:
        store(database, asset, document)
        stepwise = latest(Recorder(database, asset, 1).catch_up(NOW))
    with database.writing() as connection:
        connection.execute(update(schema.states), {"state": b""})
    at_once = latest(Recorder(database, asset, 1).catch_up(NOW, even_if_current=True))
    assert (stepwise["start"], at_once["start"]) == ("warm", "cold")
    assert stepwise["log_evidence"] == pytest.approx(at_once["log_evidence"], abs=0.2)


def test_a_changed_threshold_takes_effect_without_a_reading(database, mast, mast_folder):
    Recorder(database, mast, 1).catch_up(NOW)
    stricter = load_asset(write_mast(mast_folder, {"beta_below = 2.0": "beta_below = 5"}))
    outcome = Recorder(database, stricter, 1).catch_up(NOW)
    assert (latest(outcome)["start"], outcome.alerts[0].state) == ("warm", "firing")


def test_stored_readings_follow_a_change_of_unit(database, mast, mast_folder):
    store(database, mast, tilt(1, 10.0))
    Recorder(database, mast, 1).catch_up(NOW)
    in_centimetres = load_asset(write_mast(mast_folder, {'"mm"': '"cm"'}))
    assert_exact(latest(Recorder(database, in_centimetres, 1).catch_up(NOW)), [1.0])


def test_a_stored_reading_that_no_longer_fits_is_not_dropped(database, mast, mast_folder):
    store(database, mast, tilt(1))
    renamed = load_asset(write_mast(mast_folder, {"sensors.tilt": "sensors.incline"}))
    with pytest.raises(AssetError, match="no longer fits it: unknown sensor 'tilt'"):
        Recorder(database, renamed, 1).catch_up(NOW)
