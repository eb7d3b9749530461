"""Each format, and each key of [[files]]."""

import io
import zipfile
from datetime import date, datetime, time

import pytest
from openpyxl import Workbook

from monitor.errors import AssetError, ReadingError
from monitor.ingestion.files.workbooks import LARGEST_OTHER_PART

EIGHT = "2026-03-01T08:00:00Z"
TOA5 = '"TOA5","s"\n"TIMESTAMP","RECORD","Disp(1)"\n"TS","RN","cm"\n"","","Smp"\n'
CATMAN = """\
HBM_CATMAN_DATAFILE_40

01.03.2026
CHANNELS: 4
SEPARATOR: 9

Time 1\tload CH=1\tTime 2\tsway CH=2
s\t\ts\tm
T0 =01.03.2026 08:00:00\tT0 =01.03.2026 08:00:00\tT0 =01.03.2026 08:00:00\tT0 =01.03.2026 08:00:00

0\t7\t0\t0,002\t
1\t8\t0,5\t0,003\t
"""


@pytest.mark.parametrize(
    ("content", "entry", "expected"),
    [
        (
            "Survey\nA,3/1/2026 8:00,2\n",
            'header = false\ndate_order = "mdy"\ncolumns = { time = 2, tilt = 3 }',
            None,
        ),
        ("Tag;Uhr;Neigung\n1.3.26;08:00;2\n", 'columns = { time = ["Tag", "Uhr"], tilt = "neigung" }', None),
        ("n,tilt\n8,2\n", 'columns.time = { column = "n", unit = "h", origin = 2026-03-01 }', None),
        ("time,tilt\n2026-03-01 03:00,2\n", 'timezone = "America/New_York"', None),
        ('"Date Time, GMT-02:00",tilt\n1 Mar 2026 6:00 am,2\n', "", None),
        (f"time,x (in)\n{EIGHT},0.2\n", 'columns.tilt = { column = "x", unit = "cm" }', None),
        (f"time,tilt\n,cm\n{EIGHT},0.2\n", "", None),
        (f"time,rod,tilt\n{EIGHT},1,5\n{EIGHT},2.0,2\n", "where = { rod = [2, 3] }", None),
        (f"time tilt\n{EIGHT} 2\n", 'separator = " "', None),
        (f"time,наклон\n{EIGHT},2\n".encode("cp1251"), 'encoding = "cp1251"\ncolumns.tilt = "наклон"', None),
        (
            '{"t": 1772352000, "f": {"x": 2}}\n{"t": 1772352001, "f": {"y": 1}}\n',
            'columns = { time = "t", tilt = "f.x" }',
            None,
        ),
        (f"time,stage,tilt\n{EIGHT},dry,2\n", 'ignore = ["stage"]', None),
        (
            f'{TOA5}"2026-03-01 08:00:00",1,0.2\n{TOA5}"2026-03-01 09:00:00",2,"NAN"\n',
            'columns.tilt = "Disp(1)"',
            None,
        ),
        ("tilt;x\n1.250,5;a\n1.250;b\n", 'decimal = ","', [(None, 1250.5), (None, 1250)]),
        ("sway,load (MN)\n1,2\n", 'columns.load = { column = "load", convert_to = "kN" }', [(None, 1, 2000)]),
        ("sway,load (MN)\n1,2\n", 'columns.load = { column = "load", unit = "" }', [(None, 1, 2)]),
    ],
)
def test_a_file_is_read_as_its_entry_says(outcomes, content, entry, expected):
    assert outcomes(content, entry) == (expected or [(EIGHT, pytest.approx(2))])


@pytest.mark.parametrize(
    "content", [CATMAN, "Load test\n" + CATMAN.replace("\t", ";")], ids=["plain", "resaved"]
)
def test_catman_channels_at_other_times_are_not_paired(outcomes, content):
    together, apart = outcomes(content)
    assert together == (EIGHT, 2, 7)
    assert "'load' is missing" in apart


def test_a_logger_that_lost_power_spoils_one_row(outcomes):
    rows = '"2026-03-01 07:5\n"2026-03-01 07:55:00",1\n"2026-03-01 24:00:00",2,1\n'
    quote, short, good = outcomes(TOA5 + rows, "columns.tilt = 3")
    assert "quotation mark" in quote
    assert "cut short" in short
    assert good == ("2026-03-02T00:00:00Z", 10)


def test_bad_json_lines_are_rejected_singly(outcomes):
    deep, broken, good = outcomes('{"a":' * 5000 + '\n{"tilt": \n{"tilt": 1.125}\n')
    assert "nested more than" in deep
    assert "not valid JSON" in broken
    assert good == (None, 1.125)


def test_the_hours_that_the_clocks_repeat_and_skip(outcomes):
    content = "time,tilt\n" + "".join(f"2026-10-25 {hour}:00,1\n" for hour in (1, 2, 2, 3))

    def hours(choice):
        return [time[11:13] for time, _ in outcomes(content, f'repeated_hour = "{choice}"', "Europe/Zurich")]

    assert hours("in_order") == ["23", "00", "01", "02"]
    assert hours("first") == ["23", "00", "00", "02"]
    assert hours("second") == ["23", "01", "01", "02"]
    assert "`repeated_hour`" in outcomes(content, "", "Europe/Zurich")[1]
    assert "does not exist" in outcomes("time,tilt\n2026-03-29 02:30,1\n", "", "Europe/Zurich")[0]


def workbook(**sheets):
    book, saved = Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()


def test_workbooks(outcomes):
    north = [["Survey"], [], ["Time", "Tilt (mm)"], [datetime(2026, 3, 1, 8), 1.125]]
    south = [["date", "time", "tilt"], [date(2026, 3, 1), time(8), "2,5"]]
    assert outcomes(workbook(north=north), 'decimal = ","') == [(EIGHT, 1.125)]
    assert outcomes(workbook(north=north, south=south), 'sheet = "south"') == [(EIGHT, 2.5)]
    with pytest.raises(ReadingError, match="choose one with `sheet`"):
        outcomes(workbook(north=north, south=south))


def test_a_workbook_that_unpacks_past_the_limit_is_refused(outcomes):
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(LARGEST_OTHER_PART + 1))
    with pytest.raises(ReadingError, match="limit of 64 MiB"):
        outcomes(saved.getvalue())


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ('colums.tilt = "x"', "did you mean `columns`"),
        ('columns.tlit = "x"', "did you mean `tilt`"),
        ("columns.tilt = 0", "from 1 up"),
        ('header = false\ncolumns.tilt = "x"', "number"),
        ('columns.time = { column = 1, unit = "h" }', "`origin` is missing"),
        ('timezone = "Europe/Zurch"', "Europe/Zurich"),
        ('encoding = "hex"', "unknown encoding"),
        ("[[files]]", "would never apply"),
        ('columns.tilt = "tilt_nort"', "no column `tilt_nort`.*did you mean `tilt_north`"),
        ('columns.tilt = "tilt_north"\nwhere.rod = 1', "no column `rod`"),
    ],
)
def test_a_mistaken_entry_is_explained(outcomes, entry, message):
    with pytest.raises((AssetError, ReadingError), match=message):
        outcomes("tilt_north\n1\n", entry)
