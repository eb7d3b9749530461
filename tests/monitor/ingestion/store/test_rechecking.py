"""What holds for a channel holds for its condition, and for what is stored already."""

import json
from dataclasses import replace

import pytest

from monitor.assets.loading import load_asset
from monitor.ingestion.messages.decoding import decode
from monitor.ingestion.store.recalibration import follow_asset_file
from monitor.ingestion.store.rows import to_current_reading
from monitor.ingestion.store.storing import store_entries
from monitor.readings.entries import Accepted
from monitor.readings.reading import Reading
from storage.queries import readings
from tests.harness.ingestion import CHANNEL, LATER, send, stored
from tests.harness.mast import minute, sway, tilt, write_mast

LIMITED = CHANNEL | {'"3min"': '"3min"\nunit = "kN"\nsentinels = [-127]\nvalid_range = [-200, 60]'}
LOADS = [sway(count) | {"load": load} for count, load in enumerate([10, -127, 61])]


def for_update(database, asset):
    with database.writing() as connection:
        follow_asset_file(connection, asset, LATER)
        return [to_current_reading(asset, row) for row in readings.waiting(connection, "mast")]


def test_an_invalid_condition_is_rejected_in_a_message_and_in_a_file(mast_folder, database, cli, tmp_path):
    tally = send(database, load_asset(write_mast(mast_folder, LIMITED)), *LOADS)
    assert [entry.reason for entry in tally.rejected] == [
        "load -127 is one of the `sentinels` of 'load'",
        "load 61 is outside the `valid_range` of 'load', -200 to 60",
    ]
    (tmp_path / "a.csv").write_text(
        f"time,sensor,value,load\n{minute(5)},sway,1,-127\n{minute(6)},sway,1,3\n"
    )
    assert "sentinels" in cli("import", mast_folder, "a.csv").output
    assert [row["load"] for row in stored(database)] == [10, 3]


def test_senml_units_reach_sensors_and_conditions(mast_folder):
    stream = '[[streams]]\ntopic = "gw"\nformat = "senml"\nconditions.load = "w"\n\n[[alerts]]'
    asset = load_asset(write_mast(mast_folder, LIMITED | {"[[alerts]]": stream, '"mm"': '"%RH"'}))

    def read(load):
        pack = [{"n": "tilt", "u": "%RH", "v": 40}, {"n": "w", "u": "N", "v": load}]
        return decode(asset, "gw", json.dumps(pack).encode(), LATER)[0]

    assert (read(2000).reading.value, read(2000).reading.conditions) == (40, {"load": 2})
    assert "sentinels" in read(-127).reason


def test_stored_conditions_follow_the_limits_of_their_channel(mast_folder, database):
    lenient = load_asset(write_mast(mast_folder, CHANNEL))
    send(database, lenient, *LOADS)
    strict = load_asset(write_mast(mast_folder, LIMITED))
    assert [reading.conditions["load"] for reading in for_update(database, strict)] == [10]
    assert [row["load"] for row in stored(database, "excluded")] == [-127, 61]
    assert len(for_update(database, lenient)) == 3


@pytest.mark.parametrize("change", [{"raw": 0.5, "raw_unit": "mV/V"}, {"time": LATER.replace(year=2000)}])
def test_what_an_earlier_release_accepted_stops_no_update(mast_folder, database, change):
    edits = {
        "conditions": "start = 2026-01-01\nconditions",
        '"mm"': '"microstrain"',
        "sd = 0.5 }": 'sd = 0.5, correlation_time = "1h" }',
    }
    asset = load_asset(write_mast(mast_folder, edits))
    reading = replace(Reading("tilt", 500, LATER), **change)
    with database.writing() as connection:
        store_entries(connection, asset, [Accepted(reading, None, "earlier")], LATER)
    assert for_update(database, asset) == [reading]
    recalibrated = load_asset(write_mast(mast_folder, edits | {'"lean"': '"lean"\noffset = 1'}))
    assert for_update(database, recalibrated) == []


def test_a_no_break_space_in_a_unit_stops_no_update(mast_folder, database):
    asset = load_asset(write_mast(mast_folder, {'"mm"': '"kN\u00a0m"'}))
    send(database, asset, tilt(1, 2))
    assert [reading.value for reading in for_update(database, asset)] == [2]
    edited = load_asset(write_mast(mast_folder, {'"mm"': '"Nm"'}))
    assert [reading.value for reading in for_update(database, edited)] == [2000]
