import csv
import json

import pytest

from monitor.assets.loading import load_asset
from monitor.errors import ReadingError
from monitor.ingestion.files.description import passed_over
from monitor.ingestion.files.tables import read_table
from monitor.readings.entries import Accepted
from tests.harness.mast import write_mast

CLEAN = """\
time,sensor,value,load
2026-03-01T08:00:00Z,tilt,1.5,2
2026-03-01T08:00:00Z,sway,-0.25,2
2026-03-02T08:00:00Z,sway,1.125,1000
"""
WIDE = "load,time,tilt,sway\n2,2026-03-01T08:00:00Z,1.5,-0.25\n1000,2026-03-02T08:00:00Z,,1.125\n"
HEADER, _, BODY = CLEAN.partition("\n")


@pytest.fixture
def read(mast, tmp_path):
    def write_and_read(content):
        path = tmp_path / "readings.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(mast, path)

    return write_and_read


def outcomes(table):
    return [entry.reading.value if isinstance(entry, Accepted) else entry.reason for entry in table.entries()]


SAVED = {
    "wide": WIDE,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": ("Brücke Süd\n" + CLEAN).encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,,\n"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "quoted": "".join('"' + line.replace(",", '", "') + '" \n' for line in CLEAN.splitlines()),
    "padded": CLEAN.replace(",", " , "),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "capitals": HEADER.upper() + "\n" + BODY,
    "title": "Mast 4, survey\n# by the north team\n\n" + CLEAN,
    "units in titles": WIDE.replace("tilt,sway", "Tilt (mm),sway [mm]"),
    "sensors in capitals": CLEAN.replace("tilt", "TILT"),
    "epoch": CLEAN.replace("2026-03-01T08:00:00Z", "1772352000").replace(
        "2026-03-02T08:00:00Z", "1772438400000"
    ),
    "date and time apart": "date," + CLEAN.replace("T08", ",08"),
    "JSON Lines": "".join(json.dumps(row) + "\n" for row in csv.DictReader(CLEAN.splitlines())),
    "joined files": "".join(f"\ufeff{HEADER}\n{line}\n" for line in BODY.splitlines()),
}


@pytest.mark.parametrize("form", SAVED)
def test_however_it_was_saved(read, form):
    assert outcomes(read(CLEAN)) == [1.5, -0.25, 1.125]
    clean = list(read(CLEAN).entries())
    assert [(e.reading, e.identity, e.row) for e in read(SAVED[form]).entries()] == [
        (e.reading, e.identity, row)
        for e, row in zip(clean, [0, 0, 1] if form in ("wide", "units in titles") else [0, 1, 2], strict=True)
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (BODY, "no header found"),
        ("time,tlit\n2026-03-01,1\n", r"no header found.*\(tilt, sway\)"),
        ("tilt,Tilt\n1,2\n", "two columns are named 'tilt'"),
        ("value,tilt\n1,2\n", "either the columns"),
        ('tilt,note\n1,"open\n2,b\n', "line 2: a quotation mark"),
        ("sway;load\n1,5;100.000\n", "thousands"),
        ("sway;load\n1,250;1\n2;100.000\n", "thousands"),
        ("time,tilt,sway\n,1,2\ntime,tilt,swy\n,3,4\n", "line 3: another header.*no column for sway"),
        ("tilt (kg)\n1\n", "cannot be converted"),
        ("sway,load (kN)\n1,2\n", "convert_to"),
        ("time,tilt\n03/04/2026,1\n", "2026-04-03.*2026-03-04.*date_order"),
        ("time,tilt\n13/04/2026,1\n04/14/2026,1\n", "no one order"),
        ("time (CEST),tilt\n2026-03-01,1\n", "set `timezone`"),
        ('"TOA5","x"\n"TIMESTAMP","tilt"\n', "ends before its TOA5 header"),
        pytest.param("tilt\n" + "1" * 2**21, "longer than the limit", id="long line"),
        pytest.param("tilt" + ",a" * 10_000, "limit of 10,000 columns", id="wide header"),
        (b"PK\x03\x04\x14\0\0\0", "not text"),
    ],
)
def test_a_file_that_cannot_be_read_is_explained(read, content, message):
    with pytest.raises(ReadingError, match=rf"readings\.csv.*{message}"):
        read(content)


def test_a_bad_row_is_rejected_with_its_line(read):
    table = read("sensor,value\ntilt,1\n\ntilt,NaN\ntilt,1,5\nsway,1\ntilt,2\n")
    assert [entry.source for entry in table.entries()] == [f"readings.csv:{line}" for line in (2, 4, 5, 6, 7)]
    first, not_finite, split, no_load, last = outcomes(table)
    assert (first, last) == (1, 2)
    assert "finite" in not_finite
    assert "decimal comma" in split
    assert "'load' is missing" in no_load


def test_a_comma_that_may_mark_thousands_is_not_guessed(read):
    assert outcomes(read('tilt\n"1,250"\n')) == ["tilt: value must be a number, not '1,250'"]
    assert outcomes(read("tilt;note\n1,250;a\n")) == [1.25]
    assert outcomes(read("tilt;note\n1,250;a\n0.5;b\n")) == ["tilt: value must be a number, not '1,250'", 0.5]


def test_what_is_passed_over_is_said(read):
    table = read("Survey\ntilt,sawy\n1,2\n,3\n")
    [entry] = table.entries()
    assert table.n_empty == 1
    assert entry.reading.metadata == {"sawy": "2"}
    assert "'Survey'" in passed_over(table)[0]
    assert "'sawy'" in passed_over(table)[1]


def test_a_column_is_found_however_its_name_is_typed(tmp_path):
    asset = load_asset(write_mast(tmp_path, {"sensors.tilt": 'sensors."tilt_süd"'}))
    (tmp_path / "a.csv").write_text("Tilt Su\u0308d\n1.5\n", encoding="utf-8")
    assert next(read_table(asset, tmp_path / "a.csv").entries()).reading.sensor == "tilt_süd"
