"""A file gives the right readings, or a message that names the cause."""

import random
import time
from contextlib import suppress

import pytest

from monitor.assets.loading import load_asset
from monitor.errors import AssetError, ReadingError
from monitor.ingestion.files.description import passed_over
from monitor.ingestion.files.tables import read_table
from monitor.readings.values import time_text, to_time
from tests.harness.mast import write_mast
from tests.monitor.ingestion.files.test_settings import CATMAN

EIGHT, NINE = "2026-03-01T08:00:00Z", "2026-03-01T09:00:00Z"
FIRST = f"time,tilt (mm)\n{EIGHT},2\n"
DAY_HOUR = 'columns.time = ["day", "hour"]'


def toa5(unit, names='"RECORD","tilt"'):
    return f'"TOA5","pier","CR1000","1"\n"TIMESTAMP",{names}\n"TS",{unit}\n"","","Smp"\n'


TOA5 = toa5('"RN","mm"') + f'"{EIGHT}",0,2\n'


@pytest.mark.parametrize(
    "content",
    [
        FIRST + f"time,tilt (in)\n{NINE},1\n",
        FIRST + f"Tilt [in],note,Time\n1,a,{NINE}\n",
        FIRST + f"Time,tilt (mm),2nd\ntime,tilt (in),2nd\n{NINE},1,0\n",
        FIRST + f"time,tilt\n,in\n{NINE},1\n",
        f"time,tilt\n,mm\n{EIGHT},2\ntime,tilt\n,in\n{NINE},1\n",
        f"time,sensor,value\n{EIGHT},tilt,2\ntime,sensor,value (in)\n{NINE},tilt,1\n",
        f"time,tilt\n{EIGHT},2\ntime (UTC+1),tilt\n2026-03-01 10:00,25.4\n",
        TOA5 + toa5('"RN","in"') + f'"{NINE}",0,1\n',
        TOA5 + toa5('"in","RN"', '"tilt","RECORD"') + f'"{NINE}",1,7\n',
    ],
)
def test_rows_are_read_by_the_header_above_them(outcomes, content):
    assert outcomes(content) == [(EIGHT, 2), (NINE, pytest.approx(25.4))]


@pytest.mark.parametrize(
    ("content", "entry"),
    [
        ("time,tilt\n202603010800,2\n", ""),
        ("time,tilt\n202603010800.0,2\n", ""),
        ("time,tilt\n20260301080000,2\n", ""),
        ("time,tilt\n2026030108,2\n", 'date_order = "ymd"'),
        ("time,tilt\n260301080000,2\n", 'date_order = "ymd"'),
        ("time,tilt\n010320260800,2\n", 'date_order = "dmy"'),
        ("time,tilt\n1772352000,2\n", 'date_order = "dmy"'),
        ("day,hour,tilt\n20260301,8,2\n", DAY_HOUR),
        ("day,hour,tilt\n1.3.2026,0800,2\n", DAY_HOUR),
        ("day,hour (hhmm),tilt\n2026-03-01,800,2\n", DAY_HOUR),
        ("y,m,d,h,min,tilt\n2026,3,1,8,0,2\n", "columns.time = [1, 2, 3, 4, 5]"),
        ("n,tilt\n740042.375,2\n", 'timezone = "+01:00"\ncolumns.time = { column = 1, origin = "matlab" }'),
        ("n,tilt\n46082.333333333,2\n", 'columns.time = { column = 1, origin = "excel" }'),
        ('"TOACI1","pier"\n"TMSTAMP","RECNBR","x"\n"2026-03-01 08:00:00",0,2\n', 'columns.tilt = "x"'),
        ("Date-and-time,tilt\n2026-03-01 08:00,2\n", ""),
        ("Time UTC+2,tilt\n2026-03-01 10:00,2\n", "columns.time = 1"),
        (f"time,tilt (cm),sway\n,-,mm\n{EIGHT},0.2,\n", ""),
        (f"time,tilt,note\n{EIGHT},2,ok\0\n", ""),
        ("time (utc+2),tilt\n2026-03-01 10:00,2\n", ""),
        (f"time,tilt,tilt_unit\n{EIGHT},2,mm\n", ""),
        ("time,tilt\nUTC+2,\n2026-03-01 10:00,2\n", ""),
        ('"Node",1\n"Timezone","Europe/Amsterdam"\ntime,tilt\n2026-03-01 09:00,2\n', ""),
        ("# UTC offset: -03:00\ntime,tilt\n2026-03-01 05:00,2\n", ""),
        ("Timezone: Asia/Tokyo\ntime,tilt\n2026-03-01 08:00,2\n", 'timezone = "UTC"'),
        (f"Serial:\n1\nTILT\nUNIT: cm\nDEPTH\nUNIT: ft\ntime,tilt,depth\n{EIGHT},0.2,1\n", ""),
        (f"# tilt_unit = cm\ntime,tilt\n{EIGHT},0.2\n", ""),
        (f"Unit,cm\ntime,tilt\n{EIGHT},0.2\n", ""),
        (f"Units,m,cm\ntime,depth,tilt\n{EIGHT},1,0.2\n", ""),
        (f"time,sensor,value\n,,cm\n{EIGHT},tilt,0.2\n", ""),
        (f"time,rate,tilt\n,1/s,(cm)\n{EIGHT},1,0.2\n", ""),
        (f"time,tilt\n,mils\n{EIGHT},2\n", 'columns.tilt = { column = 2, unit = "mm" }'),
        ('"#","Time, GMT+01:00","Tilt, cm()"\n1,2026-03-01 09:00,0.2\n', ""),
        (f'time,"X, cm()"\n{EIGHT},0.2\n', 'columns.tilt = "X, cm"'),
        (f"time,sensor,value\n{EIGHT},sensor.gap_1,2\n", 'sensors.tilt = "sensor.gap_1"'),
        pytest.param("DATA,x\n" * 150 + FIRST, "", id="late header"),
    ],
)
def test_what_a_file_states_is_obeyed(table_of, content, entry):
    table = table_of(content, entry)
    [reading] = [each.reading for each in table.entries()]
    assert (time_text(reading.time), reading.value, table.doubts) == (EIGHT, pytest.approx(2), [])


@pytest.mark.parametrize(
    ("content", "entry", "message"),
    [
        (FIRST + f"time,gap (in)\n{NINE},1\n", "", "line 3: another header"),
        (FIRST + f"Zeit,Riss (in)\n{NINE},1\n", "", "line 3: .*another unit"),
        (FIRST + f",in\n{NINE},1\n", "", "line 3: 'in' states another unit"),
        (FIRST + f"# Unit: in\n{NINE},1\n", "", "line 3: .*another unit"),
        (FIRST + f"Timezone,Asia/Tokyo\n{NINE},1\n", "", "line 3: .*time zone"),
        (FIRST + f",mils\n{NINE},1\n", "", "line 3: 'mils' states another unit"),
        (FIRST + f"# from here in inches\n{NINE},1\n", "", "line 3: .*another unit"),
        (FIRST + f"time;tilt\n{NINE};1\n", "", "line 3: .*another separator"),
        (FIRST + f"Zeit,Riss\n{NINE},1\n", "", "line 3: .*with other titles"),
        (FIRST + f"# unit changed to inch\n{NINE},1\n", "", "line 3: .*another unit"),
        (
            f"time,tilt (in)\n{EIGHT},2\ntime,tilt\n{NINE},1\n",
            "",
            "line 3: .*without the unit or zone of tilt",
        ),
        ("time (UTC+2),tilt\n2026-03-01 10:00,2\ntime,tilt\n2026-03-01 11:00,1\n", "", "zone of time"),
        (f"time,tilt\n,0.01 mm\n{EIGHT},110\n", "", "'0.01 mm'"),
        (f"time,tilt\n,1e-6\n{EIGHT},110\n", "", "'1e-6'"),
        (f"time,tilt\n,mV/V\n{EIGHT},110\n", "", "'mV/V'"),
        ("time,tilt\n260600800,2\n260600900,2\n", "", "day of the year"),
        ("time,tilt\n202606008,2\n", 'date_order = "ymd"', "day of the year"),
        (FIRST + TOA5, "", "line 3: another header"),
        (CATMAN + CATMAN, "", "line 13: another header"),
        (f"time,a,b\n{EIGHT},1,2\ntime,b,a\n{NINE},2,1\n", "columns.tilt = 2", "another title for column 2"),
        (f"time,tilt\n,mils\n{EIGHT},110\n", "", "'mils'.*write thou"),
        (f"time,tilt\n,Zoll\n{EIGHT},110\n", "", "'Zoll'"),
        ("tilt\nkg\n110\n", "", "'kg'"),
        (f"time,sway,load\n,,MN\n{EIGHT},1,2\n", "", "convert_to"),
        ("time,tilt\n2026030108,2\n", "", "'2026030108' could be a date.*date_order"),
        ("time,tilt\n260301080000,2\n", "", "could be a date"),
        pytest.param("x,y\n" * 1000 + FIRST, "", "first 1,000 lines", id="too late a header"),
        (b'"TOB1","pier"\r\n"SECONDS","tilt"\r\n\0\1', "", "Campbell.*TOA5"),
        (b"TDSm\x0e\0\0\0", "", "TDMS"),
        (b"PAR1\x15\x04", "", "Parquet"),
        (FIRST, 'sensors = { tilt = "a", sway = "a" }', 'called "a" too'),
    ],
)
def test_what_cannot_be_obeyed_is_refused(outcomes, content, entry, message):
    with pytest.raises((AssetError, ReadingError), match=message):
        outcomes(content, entry)


@pytest.mark.parametrize(
    ("content", "entry", "quoted", "remedy"),
    [
        (f"Pier\nAll values in inches\n{FIRST}".replace(" (mm)", ""), "", "inches", None),
        ("Pier\n# Times are CET\n" + FIRST, "", "Times are CET", 'timezone = "+01:00"'),
        ("Offset from UTC: -5\n" + FIRST, "", "UTC: -5", 'timezone = "-05:00"'),
        ("UTC offset: +120\n" + FIRST, "", "+120", 'timezone = "+02:00"'),
        (FIRST + f"# Times are now CEST\n{NINE},1\n", "", "now CEST", 'timezone = "+01:00"'),
        (f"time (Eastern Time),tilt\n{EIGHT},2\n", "", "Eastern Time", 'timezone = "-05:00"'),
        ("time,tilt,offset\n2026-03-01 08:00,2,+02:00\n", "", "holds a time zone", 'timezone = "+02:00"'),
        (f"Values in mils\ntime,tilt\n{EIGHT},2\n", "", "in mils", None),
        (f"Tilt / inch\ntime,tilt\n{EIGHT},2\n", "", "Tilt / inch", None),
        (f"time,tilt,tilt_unit\n{EIGHT},2,in\n", "", "'tilt_unit' holds a unit", None),
        (f"time,gap_in\n{EIGHT},2\n", "columns.tilt = 2", "'gap_in'", None),
        (f"Zeitpunkt,tilt\n{EIGHT},2\n", "", "'Zeitpunkt' holds times", 'ignore = ["Zeitpunkt"]'),
        ('{"t": 1772352000, "tilt": 2}\n', "", "'t' holds times", 'columns.time = "t"'),
        ("date,Uhr,tilt\n2026-03-01,08:00,2\n", "", "only their day", "columns.time = [1, 2]"),
        (f"{EIGHT},2\n", "header = false\ncolumns.tilt = 2", "column 1 holds times", 'ignore = ["1"]'),
        (f"time,tilt,uom\n{EIGHT},2,in\n", "", "'uom' holds a unit", 'columns.unit = "uom"'),
    ],
)
def test_a_doubt_is_told_until_it_is_settled(table_of, content, entry, quoted, remedy):
    assert quoted in passed_over(table_of(content, entry))[-1]
    settled = f"{entry}\n{remedy}" if remedy else 'columns.tilt = { column = 2, unit = "in" }'
    assert table_of(content, settled).doubts == []


@pytest.mark.parametrize(
    "row", [",NAN", f"{NINE},in", "End of data,", "Average,N/A", "# cleaned, then reset"]
)
def test_a_bad_row_is_not_taken_for_a_header(outcomes, row):
    content = f"time,tilt\n{EIGHT},2\n{row}\n{NINE},3\n"
    assert [each for each in outcomes(content) if isinstance(each, tuple)] == [(EIGHT, 2), (NINE, 3)]


def test_a_summary_below_the_rows_is_not_taken_for_another_table(outcomes):
    assert outcomes(FIRST + "Statistic,Result\nMean,2\n")[0] == (EIGHT, 2)


def test_a_title_above_another_header_is_only_rejected(outcomes):
    _, title, last = outcomes(FIRST + f"Site,North\ntime,tilt (in)\n{NINE},1\n")
    assert "'Site'" in title
    assert last == (NINE, pytest.approx(25.4))


def test_nine_digits_are_otherwise_seconds_since_1970(outcomes):
    assert outcomes("time,tilt\n880000000,2\n") == [("1997-11-20T04:26:40Z", 2)]


def test_a_condition_is_checked_in_its_columns_unit_by_the_gauge_of_its_time(tmp_path):
    channel = '[channels.load]\nunit = "kN"\ntolerance = "1h"\nsentinels = [-127]\nvalid_range = [-5, 5]\n'
    event = f'[[events]]\ntime = {NINE}\nsensor = "load"\nsentinels = [999]\n'
    asset = load_asset(write_mast(tmp_path, {"[[alerts]]": f"{channel}{event}[[alerts]]"}))
    rows = [f"{time},sway,1,{load}\n" for time in (EIGHT, NINE) for load in (-127, 999, 6000)]
    (tmp_path / "a.csv").write_text("time,sensor,value,load (N)\n" + "".join(rows))
    entries = list(read_table(asset, tmp_path / "a.csv").entries())
    assert ["sentinels" in entries[n].reason for n in (0, 4)] == [True, True]
    assert ["valid_range" in entries[n].reason for n in (2, 5)] == [True, True]
    assert [entries[n].reading.conditions["load"] for n in (1, 3)] == pytest.approx([0.999, -0.127])


@pytest.mark.parametrize("given", [202603010800, "202603010800", 20260301080000, 1772352000000])
def test_a_compact_time_in_a_message_is_a_date(given):
    assert time_text(to_time(given, in_file=False)) == EIGHT


def test_hours_run_to_24_and_are_not_guessed(outcomes):
    rows = "day,hour,tilt\n20260301,1,2\n20260301,{},2\n"
    times = [time for time, _ in outcomes(rows.format(24), DAY_HOUR)]
    assert times == ["2026-03-01T01:00:00Z", "2026-03-02T00:00:00Z"]
    assert "hhmm" in outcomes(rows.format(1030), DAY_HOUR)[0]


def test_a_spoilt_compact_time_is_not_taken_for_a_count(outcomes):
    assert "not a date" in outcomes("time,tilt\n202603010800,1\n202603010900,1\n202603410900,1\n")[2]


def test_a_row_that_was_cut_short_is_not_stored(outcomes, table_of):
    start = f"time,tilt,battery\n{EIGHT},2.81,12\n{NINE},2"
    assert "cut short" in outcomes(start)[1]
    _, damaged, after = outcomes(start + "\0" * 99 + f"{NINE},3,12\n")
    assert "damaged" in damaged
    assert after == (NINE, 3)
    assert "must be a number" in outcomes(start + "\0\n")[1]
    assert "damaged" in outcomes(start + ",1" + "\0" * 99 + "\n")[1]
    assert "may be cut short" in passed_over(table_of(f"time,tilt\n{EIGHT},2.81\n{NINE},2"))[0]


def test_the_machines_zone_has_no_bearing(outcomes, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "Pacific/Auckland")
        time.tzset()
        found = outcomes("time,tilt\n1 Mar 2026 8:00,2\n202603010800,2\n1772352000000,2\n")
    time.tzset()
    assert found == [(EIGHT, 2)] * 3


SEEDS = [TOA5 * 2, CATMAN, "TILT\nUNIT: cm\ntz: UTC+1\ndate,time,tilt\n,,mm\n20260301,8,2\n" + FIRST]
SEEDS += ['"#","Date Time, GMT+01:00","tilt, cm (LGR S/N: 1)"\n1,13/03/26 08:00:00 AM,2\n2,202603010800,1\n']
SPLINTERS = [*'\n\n,,;\t"()[]:/ -+.0129\0²', "TOA5", "T0 =", "time", "tilt", "Unit: ", "GMT+99", "9" * 12, ""]


def test_spoilt_headers_and_times_give_readings_or_a_refusal(mast, tmp_path):
    chance, n_read = random.Random(14), 0
    for _ in range(150):
        text = chance.choice(SEEDS)
        for _ in range(chance.randint(1, 4)):
            at = chance.randrange(len(text))
            text = text[:at] + chance.choice(SPLINTERS) + text[at + chance.choice([0, 1, 8]) :]
        (tmp_path / "a").write_text(text, encoding="utf-8")
        table = None
        with suppress(ReadingError):
            table = read_table(mast, tmp_path / "a")
        if table:
            n_read += 1
            assert len(list(table.entries())) + table.n_empty >= table.n_rows, text
    assert 40 < n_read < 150
