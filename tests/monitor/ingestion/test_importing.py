"""Each reading counts once, and none is taken for a repeat that is not one."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from monitor.assets.sections.files import FileSettings
from monitor.errors import ReadingError
from monitor.ingestion.files.tables import read_table
from monitor.ingestion.importing import import_table
from monitor.ingestion.messages.own_format import read_message
from monitor.ingestion.store.listings import list_readings, list_rejections
from monitor.ingestion.store.storing import store_entries
from tests.harness.mast import minute, tilt

pytestmark = pytest.mark.both_databases


@pytest.fixture
def load(mast, database, tmp_path):
    """Imports tilts, and returns how many were new, repeated and rejected."""

    def write_and_import(name, rows, file_is=None, header="tilt"):
        (tmp_path / name).write_text("\n".join(map(str, [header, *rows])))
        report = import_table(database, read_table(mast, tmp_path / name), file_is)
        return report.new, report.repeated, report.rejected

    return write_and_import


def stored(database, listing=list_readings, key="value"):
    with database.reading() as connection:
        return [document[key] for document in listing(connection, "mast")]


def test_equal_rows_each_count_and_keep_their_order(load, database):
    assert load("a.csv", [3, 1, 1, 2]) == (4, 0, 0)
    assert stored(database) == [3, 1, 1, 2]


def test_the_same_file_adds_nothing_under_any_name_or_layout(load, caplog):
    load("a.csv", [3, 1, 1])
    assert load("a.csv", [3, 1, 1]) == (0, 3, 0)
    assert not caplog.text
    assert load("copy.csv", ["tilt;3,0", "", "tilt;1", "tilt;1"], header="Sensor;Value") == (0, 3, 0)
    assert "copy.csv is taken for a version of" in caplog.text
    with pytest.raises(ReadingError, match="--file-is"):
        load("a.csv", [3, 1, 2])


def test_appended_rows_count_even_if_they_equal_earlier_ones(load, database):
    load("a.csv", [1, 1])
    assert load("a.csv", [1, 1, 1, 2]) == (2, 2, 0)
    assert load("older.csv", [1, 1, 1]) == (0, 3, 0)
    assert load("longer.csv", [1, 1, 1, 2, 1]) == (1, 4, 0)
    assert stored(database) == [1, 1, 1, 2, 1]


def test_another_file_counts_whole_even_if_it_begins_alike(load):
    load("a.csv", [1, 2, 3])
    assert load("b.csv", [1, 2, 4]) == (3, 0, 0)
    assert load("c.csv", [3, 2, 1]) == (3, 0, 0)
    assert load("a.csv", [1, 2, 3, 5]) == (1, 3, 0)
    assert load("b.csv", [1, 2, 4]) == (0, 3, 0)


def test_a_file_that_was_overwritten_with_other_rows_counts_whole(load):
    load("today.csv", [1, 2, 3, 4])
    assert load("today.csv", [1, 6, 7, 8]) == (4, 0, 0)


def test_a_mended_row_is_added_alone(load, database):
    assert load("a.csv", ["x", 2, "y", 2]) == (2, 0, 2)
    assert load("a.csv", ["x", 2, "y", 2]) == (0, 2, 2)
    assert len(stored(database, list_rejections, "reason")) == 2
    assert load("mended.csv", [2, 2, 3, 2]) == (2, 2, 0)


@pytest.mark.parametrize(
    ("rows", "counts"),
    [
        ([1, 9, 2, 3, 4], (1, 4, 0)),
        ([1, 3, 4], (0, 3, 0)),
        ([4, 3, 2, 1], (0, 4, 0)),
        ([3, 4, 5, 6], (2, 2, 0)),
        ([1, 2, 4, 4, 5], (1, 3, 1)),
    ],
    ids=["inserted", "deleted", "sorted", "rolled on", "changed"],
)
def test_an_edited_file_is_never_guessed_at(load, database, rows, counts):
    load("a.csv", [1, 2, 3, 4])
    with pytest.raises(ReadingError, match="--file-is edited"):
        load("a.csv", rows)
    assert stored(database) == [1, 2, 3, 4]
    assert load("a.csv", rows, "edited") == counts
    assert load("a.csv", rows)[0] == 0
    assert load("a.csv", [1, 2, 3, 4], "edited")[:2] == (0, 4)


def test_an_edited_copy_is_noticed(load):
    load("a.csv", range(20))
    with pytest.raises(ReadingError, match=r"19 of them were imported before from .*a\.csv"):
        load("b.csv", [*range(10), 99, *range(11, 20)])


def test_the_user_can_declare_a_file_new(load):
    load("a.csv", [1, 2])
    assert load("b.csv", [1, 2], "new") == (2, 0, 0)
    assert load("b.csv", [1, 2, 3]) == (1, 2, 0)
    assert load("a.csv", [1, 2, 3]) == (1, 2, 0)


def test_one_identity_counts_once_by_any_route(load, mast, database):
    now = datetime.now(UTC)
    with database.writing() as connection:
        store_entries(connection, mast, read_message(mast, json.dumps(tilt(1, 0.5)).encode(), "t", now), now)
    rows = [f"{minute(1)},0.5", f"{minute(2)},0.6", f"{minute(2)},0.6", f"{minute(1)},0.7"]
    assert load("a.csv", rows, header="time,tilt") == (1, 2, 1)
    assert load("b.csv", rows, header="time,tilt") == (0, 3, 1)
    assert stored(database) == [0.5, 0.6]
    assert stored(database, list_rejections, "kind") == ["conflict"]
    assert json.loads(stored(database, list_rejections, "payload")[0])["value"] == 0.7


@pytest.mark.slow
def test_imports_at_the_same_time_share_the_rows_out(mast, database, tmp_path):
    (tmp_path / "a.csv").write_text("tilt\n" + "1\n" * 4500)
    table = read_table(mast, tmp_path / "a.csv")
    with ThreadPoolExecutor(3) as pool:
        assert sum(pool.map(lambda _: import_table(database, table).new, range(3))) == 4500
    assert len(stored(database)) == 4500


def test_a_file_that_was_stored_without_its_times_does_not_count_again(database, mast, tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("TMSTAMP,tilt\n2026-03-01 08:00,1\n")
    blind = replace(mast, files=(FileSettings(ignore=("TMSTAMP",)),))
    assert import_table(database, read_table(blind, path)).new == 1
    with pytest.raises(ReadingError, match="would count twice"):
        import_table(database, read_table(mast, path))
