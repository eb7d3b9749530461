from datetime import datetime

import pytest

from monitor.assets.loading import load_asset
from monitor.ingestion.store.problems import data_problems
from monitor.ingestion.store.retracting import retract_period
from monitor.ingestion.store.storing import store_entries
from monitor.recording.recorder import Recorder
from tests.harness.ingestion import LATER, send, stored
from tests.harness.mast import minute, tilt, write_mast

pytestmark = pytest.mark.both_databases


@pytest.fixture
def watched(mast_folder):
    return load_asset(write_mast(mast_folder, {'unit = "mm"': 'expected_every = "10min"\nstuck_after = 3'}))


def kinds(database, count):
    with database.reading() as connection:
        return [
            problem.kind
            for problem in data_problems(connection, "mast", datetime.fromisoformat(minute(count)))
        ]


def test_a_sensor_is_silent_once_it_has_missed_two_readings(database, watched):
    with database.writing() as connection:
        store_entries(connection, watched, [], datetime.fromisoformat(minute(0)))
    assert (kinds(database, 20), kinds(database, 21)) == ([], ["silent"])
    send(database, watched, tilt(30))
    assert (kinds(database, 50), kinds(database, 51)) == ([], ["silent"])


def test_a_sensor_is_stuck_until_its_value_moves(database, watched):
    send(database, watched, tilt(1, 0.3), tilt(2, 0.3))
    assert kinds(database, 5) == []
    send(database, watched, tilt(3, 0.3))
    assert kinds(database, 5) == ["stuck"]
    send(database, watched, tilt(4, 0.4))
    assert kinds(database, 5) == []
    assert [row["flags"] for row in stored(database)] == [[], [], ["stuck"], []]


@pytest.mark.parametrize("time", ["1970-01-01T00:03:00Z", "2106-02-07T06:28:00Z"])
def test_an_implausible_clock_is_flagged_until_retracted(database, mast, time):
    send(database, mast, tilt(1), tilt(2) | {"time": time})
    assert (kinds(database, 5), [row["flags"] for row in stored(database)]) == (["clock"], [[], ["clock"]])
    with database.writing() as connection:
        retract_period(connection, "mast", "tilt", *[datetime.fromisoformat(time)] * 2, "clock", LATER)
    assert kinds(database, 5) == []


def test_status_and_readings_show_the_flags(cli, database, watched):
    send(database, watched, tilt(1, 0.1), tilt(2, 6.5), tilt(3) | {"time": "1970-01-01T00:03:00Z"})
    Recorder(database, watched, 1).catch_up(LATER)
    status, readings = cli("status").stdout, cli("readings", "mast").stdout
    assert all(flag in status for flag in ("SILENT: tilt", "CLOCK: tilt", "SURPRISING: tilt"))
    assert all(flag in readings for flag in ("CLOCK", "SURPRISING"))
