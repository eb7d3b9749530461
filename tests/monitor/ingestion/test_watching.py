"""Whatever a logger does to its files, each row is stored once."""

import os
import shutil

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

from monitor.assets.loading import load_asset
from monitor.ingestion import following
from monitor.ingestion.files.source import Source
from monitor.ingestion.files.tables import read_table
from monitor.ingestion.importing import import_table
from monitor.ingestion.store.listings import list_readings, list_rejections
from monitor.ingestion.watching import QUIET, FolderWatcher
from storage.database import Database
from storage.errors import StorageError
from storage.queries import files, troubles
from tests.harness.mast import minute, write_mast

pytestmark = pytest.mark.both_databases

ENTRY = '[[files]]\nwatch = "in"\nmatch = "*.csv"\n'


class Site:
    def __init__(self, folder, database, entry=ENTRY):
        self.asset = load_asset(write_mast(folder, {"[[alerts]]": entry + "[[alerts]]"}))
        self.database, self.folder = database, folder / "in"
        self.folder.mkdir()
        self.restart()

    def restart(self):
        self.poll = FolderWatcher(self.database, [self.asset]).poll

    def append(self, text, name="a.csv", encoding="utf-8"):
        with (self.folder / name).open("ab") as file:
            file.write(text.encode(encoding))

    def stored(self, listing=list_readings, key="value"):
        self.poll()
        with self.database.reading() as connection:
            return [document[key] for document in listing(connection, "mast")]

    def troubles(self):
        self.poll()
        with self.database.reading() as connection:
            return [trouble.text for trouble in troubles.listing(connection, "mast")]

    def reasons(self):
        return self.stored(list_rejections, "reason")


@pytest.fixture
def site(tmp_path, database):
    return Site(tmp_path / "site", database)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le"])
def test_a_half_written_line_waits_for_its_end(site, encoding):
    site.append(f"time;tilt\r\n{minute(1)};1,5\r\n{minute(2)};2", encoding=encoding)
    assert site.poll() == {"mast"}
    assert site.poll() == set()
    site.append("5,125\r\n", encoding=encoding)
    assert site.stored() == [1.5, 25.125]
    assert site.stored(key="source") == ["a.csv:2", "a.csv:3"]


def test_a_line_that_never_ends_is_reported(site):
    site.append("tilt\n1\n2")
    assert site.reasons() == []
    status = (site.folder / "a.csv").stat()
    os.utime(site.folder / "a.csv", (status.st_atime, status.st_mtime - 2 * QUIET))
    assert site.stored(list_rejections, "payload") == ["2"]


@pytest.mark.parametrize("timed", [True, False])
def test_an_appended_row_is_read_alone_even_after_a_restart(site, monkeypatch, timed):
    def rows(numbers):
        return "".join(f"{minute(n) if timed else ''},{n},{'x' * 1000}\n" for n in numbers)

    site.append("time,tilt,note\n" + rows(range(1500)))
    site.poll()
    assert len(site.stored()) == 1500
    site.restart()
    site.append(rows([1500]))
    sizes, blocks = [], Source._blocks
    monkeypatch.setattr(Source, "_blocks", lambda *given: (sizes.append(len(b)) or b for b in blocks(*given)))
    assert site.stored() == list(range(1501))
    assert sum(sizes) < 300_000


@settings(max_examples=12, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(
    st.lists(
        st.sampled_from(["row", "row", "poll", "poll", "restart", "rename", "copy"]), min_size=8, max_size=25
    ),
    st.booleans(),
    st.sampled_from(["a.{}.csv", "a.csv.{}"]),
)
@pytest.mark.slow
def test_any_sequence_of_rotations(tmp_path_factory, steps, timed, rotated):
    folder = tmp_path_factory.mktemp("site")
    with Database(folder / "db") as database:
        site, written, seen = Site(folder, database), [], False
        site.append("time,tilt\n")
        for number, step in enumerate(steps):
            if step == "row":
                written.append(number)
                site.append(f"{minute(number) if timed else ''},{number}\n")
            elif step == "poll":
                site.poll()
                seen = (site.folder / "a.csv").read_text().count("\n") > 1
            elif step == "restart":
                site.restart()
            elif seen or rotated.endswith("csv"):  # a file never seen under a matching name is not ours
                move = shutil.move if step == "rename" else shutil.copy
                move(site.folder / "a.csv", site.folder / rotated.format(number))
                (site.folder / "a.csv").write_text("time,tilt\n")
                seen = False
        assert sorted(site.stored()) == written
        assert site.reasons() == []


def test_equal_rows_without_times_count_after_a_rotation(site):
    site.append("tilt\n1\n1\n")
    site.poll()
    site.append("1\n")
    (site.folder / "a.csv").rename(site.folder / "a.old")
    site.append("tilt\n1\n")
    assert site.stored() == [1] * 4


def test_a_file_is_followed_from_its_header_on(site):
    site.append("tilt\n")
    site.poll()
    site.append("1\n")
    (site.folder / "a.csv").rename(site.folder / "a.old")
    site.append("tilt\n2\n")
    assert sorted(site.stored()) == [1, 2]


def test_a_truncated_file_is_read_from_the_top(site):
    site.append(f"time,tilt\n{minute(1)},1\n")
    site.poll()
    (site.folder / "a.csv").write_text(f"time,tilt\n{minute(2)},2\n{minute(3)},3\n")
    assert site.stored() == [1, 2, 3]


def test_an_import_of_the_same_file_counts_nothing_twice(site):
    site.append("tilt\n1\n")
    site.poll()
    site.append("1\n2\n")
    assert import_table(site.database, read_table(site.asset, site.folder / "a.csv")).new == 2
    site.append("2\n")
    assert site.stored() == [1, 1, 2, 2]


def test_a_crash_before_the_position_is_saved_counts_nothing_twice(site, monkeypatch):
    def fail(*arguments):
        raise StorageError("the disk is full")

    site.append("tilt\n1\n")
    site.poll()
    site.append("1\n")
    with monkeypatch.context() as patch:
        patch.setattr(files, "put_position", fail)
        with pytest.raises(StorageError):
            site.poll()
    site.restart()
    site.append("1\n")
    assert site.stored() == [1, 1, 1]


def test_a_bad_file_is_reported_once_and_read_when_it_can_be(site, caplog, monkeypatch):
    monkeypatch.setattr(following, "BYTES_PER_TURN", 30)
    site.append("time,tilt\n03/04/2026,1\n")
    site.append('tilt\n"7\n8\n', "b.csv")
    site.append("tilt\n9\n", "other.txt")
    assert site.stored() == [8]
    site.append("04/04/2026,2\n")
    site.poll()
    assert caplog.text.count("date_order") == 1
    site.restart()
    assert len(site.reasons()) == 2
    site.append("13/04/2026,3\n")
    assert site.stored(key="time")[1:] == [f"2026-04-{day}T00:00:00Z" for day in ("03", "04", "13")]


def test_a_folder_that_is_away_loses_nothing(site):
    site.append("tilt\n1\n")
    site.poll()
    site.folder.rename(site.folder.with_name("away"))
    assert "folder cannot be read" in site.reasons()[0]
    site.folder.with_name("away").rename(site.folder)
    site.append("1\n")
    assert site.stored() == [1, 1]


def test_a_workbook_is_read_whenever_it_is_saved(tmp_path, database):
    site, book = Site(tmp_path / "site", database, ENTRY.replace("csv", "xlsx")), Workbook()
    for row in (["tilt"], [1], [1]):
        book.active.append(row)
        book.save(site.folder / "a.xlsx")
        site.poll()
    assert site.stored() == [1, 1]


@pytest.mark.slow
@pytest.mark.parametrize(("junk", "expected"), [("\0", [1, 3, 4]), ("\xff", [1, 4])])
def test_rows_after_a_long_damaged_stretch_are_read(site, junk, expected):
    site.append(f"time,tilt\n{minute(1)},1\n{minute(2)},2" + junk * 1_200_000, encoding="latin-1")
    site.poll()
    site.append(f"{minute(3)},3\n{minute(4)},4\n")
    assert site.stored() == expected
    assert any("damaged" in reason for reason in site.reasons())


def test_a_second_header_holds_however_it_arrives(site):
    header = '"TOA5","pier"\n"TIMESTAMP","tilt"\n"TS","{}"\n"","Smp"\n'
    text = header.format("mm") + f"{minute(1)},1\n" + header.format("cm") + f"{minute(2)},2\n{minute(3)},3\n"
    for line in text.splitlines(keepends=True):
        site.append(line)
        site.restart()
        site.poll()
    assert site.stored() == [1, 20, 30]
    assert site.reasons() == []


def test_a_second_header_that_an_earlier_release_passed_is_found(site):
    site.append(f"time,tilt\n{minute(1)},1\ntime,tilt (cm)\n")
    site.poll()
    with site.database.writing() as connection:
        [position] = files.positions(connection, "mast", str(site.folder)).values()
        del position["memory"]["section"], position["doubt"]
        files.put_position(connection, "mast", str(site.folder), "a.csv", position)
    site.restart()
    site.append(f"{minute(2)},2\n")
    assert site.stored() == [1, 20]


def test_a_missing_folder_and_refused_files_are_troubles_while_they_last(site):
    site.folder.rmdir()
    assert "folder cannot be read" in site.troubles()[0]
    site.folder.mkdir()
    for number in range(13):
        site.append("time,tlit\n2026-03-01,1\n", f"{number}.csv")
    site.restart()
    assert sorted("no header found" in text for text in site.troubles()) == [False] + [True] * 10
    for number in range(12):
        (site.folder / f"{number}.csv").unlink()
    assert len(site.troubles()) == 1
    (site.folder / "12.csv").write_text("time,tilt\n2026-03-01,1\n")
    assert site.troubles() == []


@pytest.mark.parametrize(
    ("title", "cell", "cause"), [("tilt", "", "gone blank"), ("tilt_2", "1", "gone or renamed")]
)
def test_a_column_that_stops_giving_values_is_a_trouble(site, title, cell, cause):
    def rows(numbers, cell):
        return "".join(f"{minute(n)},1,1,{cell}\n" for n in numbers)

    site.append("time,sway,load,tilt\n" + rows([0, 1], 1))
    assert site.troubles() == []
    site.append(f"time,sway,load,{title}\n" + rows([2, 3], cell), "b.csv")
    assert site.troubles() == []
    site.restart()
    site.append(rows([4], cell), "b.csv")
    [text] = site.troubles()
    assert text.startswith("tilt has no value")
    assert cause in text
    site.append("time,sway,load,tilt\n" + rows([5], 1), "c.csv")
    assert site.troubles() == []


def test_a_slow_sensor_is_no_trouble(site):
    site.append(
        "time,sway,load,tilt\n" + "".join(f"{minute(n)},1,1,{'' if n % 9 else 1}\n" for n in range(18))
    )
    assert site.troubles() == []


def test_a_doubt_is_a_trouble_until_the_asset_file_settles_it(site):
    site.append(f"Zeitpunkt,tilt\n{minute(1)},1\n")
    site.poll()
    site.restart()
    assert "'Zeitpunkt' holds times" in site.troubles()[0]
    edits = {"[[alerts]]": ENTRY + 'ignore = ["Zeitpunkt"]\n[[alerts]]'}
    site.asset = load_asset(write_mast(site.folder.parent, edits))
    site.restart()
    assert site.troubles() == []
