"""What holds of the parsers for any input."""

import csv
import io
from contextlib import suppress
from datetime import UTC, datetime

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from monitor.errors import ReadingError
from monitor.ingestion.files.cells import guarded, split_rows, unguarded
from monitor.ingestion.files.tables import read_table
from monitor.readings.values import to_time

quick = settings(max_examples=40, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
times = st.datetimes(datetime(1975, 1, 1), datetime(2068, 1, 1)).map(
    lambda t: t.replace(microsecond=0, tzinfo=UTC)
)

SPELLINGS = {
    "%d.%m.%Y %H:%M:%S": None,
    "%Y/%m/%d %I:%M:%S %p": None,
    "%a, %d %b %Y %H:%M:%S GMT": None,
    "%B %d, %Y %H:%M:%S": None,
    "%d-%b-%y %H:%M:%S": None,
    "%m/%d/%y %I:%M:%S %p": "mdy",
    "%d/%m/%Y %H:%M:%S +0000": "dmy",
    "%y-%m-%d %H:%M:%S": "ymd",
}
PIECES = [
    "tilt",
    "time",
    "sensor",
    "value",
    "TOA5",
    "HBM_CATMAN_DATAFILE\nSEPARATOR: 9\n",
    "T0 =",
    "(mm)",
    "1",
    "1,5",
]
PIECES += [*'\n\n\r,;\t"{}[]:\0é', "3/4/26", "2026-03-01", '{"tilt":', "1e999", "\\ud800"]


@quick
@given(times, st.sampled_from(list(SPELLINGS)))
def test_a_time_is_read_as_it_was_written_or_not_at_all(time, spelling):
    assert to_time(time.strftime(spelling), date_order=SPELLINGS[spelling]) == time
    with suppress(ReadingError):
        assert to_time(time.strftime(spelling)) == time


@quick
@given(
    st.lists(st.lists(st.text('a1 ,;"\n').map(str.strip), min_size=2), min_size=1), st.sampled_from(",;\t")
)
def test_rows_are_split_as_they_were_joined(rows, separator):
    rows = [[cell.replace(" ", "_") for cell in row] for row in rows]
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator="\n").writerows(rows)
    assert [
        cells for _, cells, _ in split_rows(text.getvalue().split("\n")[:-1], separator, 1, False)
    ] == rows


@quick
@given(st.text("'=+-@\t a"))
def test_guarded_text_is_no_formula_and_comes_back(text):
    assert not guarded(text).startswith(tuple("=+-@\t"))
    assert unguarded(guarded(text)) == text


@quick
@given(
    st.lists(st.tuples(times, st.floats(-1e6, 1e6)), min_size=1, max_size=5),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
)
def test_any_dialect_gives_the_same_readings(mast, tmp_path, rows, marks, encoding, end):
    separator, decimal = marks
    lines = [f"{time.isoformat()}{separator}{value!r}".replace(".", decimal) for time, value in rows]
    (tmp_path / "a").write_bytes(end.join(["Brücke", f"Time{separator}TILT", *lines]).encode(encoding))
    assert [(e.reading.time, e.reading.value) for e in read_table(mast, tmp_path / "a").entries()] == rows


@pytest.mark.parametrize("start", ["", "time,tilt\n"])
@quick
@given(
    st.lists(st.sampled_from(PIECES), max_size=30).map(lambda pieces: "".join(pieces).encode()) | st.binary()
)
def test_any_content_is_read_or_refused_before_its_first_entry(mast, tmp_path, start, content):
    (tmp_path / "a").write_bytes(start.encode() + content)
    try:
        table = read_table(mast, tmp_path / "a")
    except ReadingError:
        return
    assert len(list(table.entries())) + table.n_empty >= table.n_rows
