"""Real files import by an asset file alone. The expected values are cut from their text without relwatch."""

from datetime import UTC, datetime, timedelta

import pytest

from tests.cases import z24

DATA = z24.DATA.parents[1]
pytestmark = pytest.mark.skipif(not DATA.exists(), reason="the real files are not part of the repository")

ASSET = """\
name = "real"
{top}
[variables]
x = {{ dist = "normal", mean = 0, sd = 1 }}
[limit_states.margin]
[sensors.gauge]
variable = "x"
error = {{ kind = "normal", sd = 1 }}
{sensor}
[[files]]
{entry}
"""


def cells(name, skip, separator=","):
    lines = (DATA / name).read_text("latin-1").split("\n")[skip:]
    return [line.replace('"', "").split(separator) for line in lines if line]


def at(text, layout, hours_ahead=0):
    return datetime.strptime(text, layout).replace(tzinfo=UTC) - timedelta(hours=hours_ahead)


@pytest.fixture
def check(cli_json, tmp_path):
    def run(name, expected, top="", sensor="", entry="", asset=None, **counts):
        if asset is None:
            (asset := tmp_path / "asset.toml").write_text(ASSET.format(top=top, sensor=sensor, entry=entry))
            (tmp_path / "model.py").write_text("def margin(x):\n    return 3 - x\n")
        [report] = cli_json("import", asset, DATA / name)
        counts = {"new": len(expected), "repeated": 0, "empty": 0, "rejected": 0} | counts
        assert {key: report[key] for key in counts} == counts
        stored = cli_json("readings", "z24" if "z24" in name else "real")
        assert [r["time"] and datetime.fromisoformat(r["time"]) for r in stored] == [
            row[0] for row in expected
        ]
        numbers = [number for r in stored for number in (r["value"], *r["conditions"].values())]
        assert numbers == pytest.approx([float(number) for row in expected for number in row[1:]], rel=1e-12)

    return run


def test_virkler(check):
    name = "series/virkler_68x164.csv"
    expected = [(None, mm, cycles) for specimen, mm, cycles in cells(name, 1) if specimen == "15"]
    entry = 'columns.gauge = "crack_mm"\nwhere.specimen = 15'
    check(name, expected, 'conditions = ["cycles"]', entry=entry, new=164, filtered=67 * 164)


@pytest.mark.slow
def test_z24(check, tmp_path):
    name, origin = "series/z24_frequencies_temperature.csv", datetime(1997, 11, 11, tzinfo=UTC)
    expected = [(origin + timedelta(hours=int(row[1])), row[3], row[6]) for row in cells(name, 1)]
    check(name, expected, asset=z24.write_z24(tmp_path / "z24"), new=3932)


def test_settlement_rod(check):
    name = "series/settlement_rod_E790M.csv"
    expected = [(at(row[1], "%m/%d/%Y"), 1000 * float(row[6]), row[7]) for row in cells(name, 0)]
    entry = 'header = false\ncolumns = { time = 2, gauge = { column = 7, unit = "m" }, fill = 8 }'
    check(name, expected, 'conditions = ["fill"]', 'unit = "mm"', entry)


def test_toa5(check):
    name = "files/toa5_cr1000x_nan.dat"
    rows = [(at(row[0], "%Y-%m-%d %H:%M:%S", -2), row[16]) for row in cells(name, 4)]
    expected = [row for row in rows if row[1] not in ("NAN", "7999")]
    n_nan = sum(value == "NAN" for _, value in rows)
    entry = 'columns.gauge = "TemperatureRadSensor"'
    rejected = 200 - len(expected) - n_nan
    check(name, expected, 'timezone = "-02:00"', "sentinels = [7999]", entry, empty=n_nan, rejected=rejected)


def test_catman(check):
    name, origin = "files/catman_openlab_bridge.txt", datetime(2025, 5, 6, 6, 43, 51, tzinfo=UTC)
    rows = [[float(cell.replace(",", ".")) for cell in row[:17]] for row in cells(name, 37, "\t")]
    expected = [(origin + timedelta(seconds=row[0]), row[1] / 1000, row[6] + 273.15) for row in rows]
    top = 'timezone = "Europe/Berlin"\nconditions = ["temp"]'
    entry = 'columns = { gauge = "DMS_1", temp = { column = "Temperatur_Br\\u00fccke", convert_to = "K" } }'
    check(name, expected, top, 'unit = "mm/m"', entry, new=200)


def test_hobo(check):
    name = "files/hobo_pendant_utf8bom_degF.csv"
    rows = [row for row in cells(name, 2) if row[2]]
    expected = [(at(row[1], "%m/%d/%y %I:%M:%S %p", 1), (float(row[2]) - 32) / 1.8) for row in rows]
    check(
        name,
        expected,
        "",
        'unit = "degC"',
        'date_order = "mdy"\ncolumns.gauge = "Temp"',
        empty=200 - len(rows),
    )


def test_unibw(check):
    name = "files/unibw_bridge_temperature.csv"
    expected = [(at(time, "%d.%m.%Y %H:%M:%S.%f", 2), value) for time, value in cells(name, 1)]
    check(
        name,
        expected,
        'timezone = "Europe/Berlin"',
        'unit = "degC"',
        'columns.gauge = "Air Temperature"',
        new=200,
    )
