"""The short cuts to SQLite store what SQLAlchemy would."""

import math
from datetime import UTC, datetime, timedelta, timezone

import pytest
from sqlalchemy import delete, insert

from storage.queries import readings
from storage.queries.measurements import Measurements
from storage.schema import readings as table

NOW = datetime(2026, 3, 1, tzinfo=UTC)
COLUMNS = {
    "identity": [b"\0a", None, b"b"],
    "sensor": ["tilt"] * 3,
    "value": [1.0, 2.0, 3.0],
    "unit": ["mm", None, ""],
    "time": [NOW, None, datetime(1000, 2, 3, 4, 5, 6, 7, timezone(timedelta(hours=2)))],
    "stage": [None] * 3,
    "relation": ["="] * 3,
    "conditions": [{}, {"load": 1.0}, {}],
    "metadata": [{}] * 3,
    "source": ["a\0\ud800", "β", "a\0\ud800"],
    "standing": ["waiting", "retracted", "waiting"],
}


def test_rows_are_inserted_as_by_sqlalchemy(database):
    rows = [dict(zip(COLUMNS, row, strict=True)) for row in zip(*COLUMNS.values(), strict=True)]
    with database.writing() as connection:
        connection.execute(insert(table).values(asset="mast", received=NOW), rows)
        expected = connection.exec_driver_sql("SELECT * FROM readings").all()
        connection.execute(delete(table))
        readings.add(connection, "mast", NOW, COLUMNS)
        assert [row[1:] for row in connection.exec_driver_sql("SELECT * FROM readings")] == [
            row[1:] for row in expected
        ]


@pytest.mark.both_databases
def test_rows_are_found_by_identity_within_their_asset(database):
    asked = [*(bytes([1, number % 256]) for number in range(700)), b"\0a"]
    with database.writing() as connection:
        readings.add(connection, "mast", NOW, COLUMNS)
        assert [row["value"] for row in readings.with_identities(connection, "mast", asked)] == [1.0]
        assert not list(readings.with_identities(connection, "pier", asked))


@pytest.mark.both_databases
def test_only_waiting_rows_are_marked_and_only_used_ones_judged_again(database):
    def marks():
        names = ("standing", "ordinal", "surprise", *readings.BAND)
        return [tuple(row[name] for name in names) for row in readings.listing(connection, "mast")]

    with database.writing() as connection:
        readings.add(connection, "mast", NOW, COLUMNS)
        first, second, third = (row["id"] for row in readings.listing(connection, "mast"))
        judged = {first: (0.5, (1.0, math.nan, math.inf)), second: (1.0, None), third: (math.nan, None)}
        readings.mark_used(connection, 7, judged)
        withdrawn = ("retracted", *[None] * 5)
        assert marks() == [("used", 7, 0.5, 1.0, None, math.inf), withdrawn, ("used", 9, *[None] * 4)]
        readings.rejudge(connection, {first: (None, None), second: (2.0, None), third: (2.0, (1, 2, 3))})
        assert marks() == [("used", 7, *[None] * 4), withdrawn, ("used", 9, 2.0, 1.0, 2.0, 3.0)]


@pytest.mark.both_databases
def test_the_note_that_excuses_a_row_is_no_pattern(database):
    notes = {"standing": ["excluded"] * 3, "note": ["5%_/ off", "50%_/", "5%a/"]}
    with database.writing() as connection:
        readings.add(connection, "mast", NOW, COLUMNS | notes)
        stored = Measurements(connection, "mast", "tilt", excused="5%_/")
        assert [each.value for each in stored.arrived(0, 2**40, 10)] == [1.0]
        assert [each.value for each in stored.around(NOW, NOW)] == [1.0]
