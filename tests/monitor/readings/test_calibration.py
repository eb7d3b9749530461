from datetime import UTC, datetime

import pytest

from monitor.assets.loading import load_asset
from monitor.errors import AssetError, ReadingError
from monitor.readings.checking import check_reading
from monitor.readings.clocks import is_implausible
from relwatch import Tracker
from tests.harness.ingestion import CHANNEL
from tests.harness.mast import assert_exact, tilt, write_mast


@pytest.fixture
def with_keys(mast_folder):
    return lambda keys: load_asset(write_mast(mast_folder, {'unit = "mm"': keys}))


@pytest.mark.parametrize(
    ("keys", "given", "value"),
    [
        ("zero = 10\nscale = 0.5\noffset = 1", {"value": 14}, 3),
        ('unit = "mm"\nraw_unit = "um"\nzero = 500', {"value": 2000}, 1.5),
        ('unit = "mm"\nraw_unit = "um"\nzero = 500', {"value": 2, "unit": "mm"}, 1.5),
        ('unit = "mm"\nraw_unit = "mV"\nscale = -0.01', {"value": 0.2, "unit": "V"}, -2),
        ('unit = "degC"\nraw_unit = "degF"', {"value": 212}, 100),
        ('unit = "degC"\nraw_unit = "degF"\nzero = 68', {"value": 68}, 0),
        ('unit = "degC"\nraw_unit = "degF"\nzero = 68\noffset = 20', {"value": 25, "unit": "degC"}, 25),
        ('unit = "K"\nraw_unit = "degC"\nzero = 20', {"value": 23}, 3),
        ('unit = "kN\u00a0m"', {"value": 3, "unit": "kN\u202fm"}, 3),
        ('unit = "mW"', {"value": 20, "unit": "dBm"}, 100),
        ("scale = 2\nvalid_range = [0, 8]\nsentinels = [8]", {"value": 4}, 8),
    ],
)
def test_a_raw_value_is_calibrated(with_keys, keys, given, value):
    reading = check_reading(with_keys(keys), tilt(1) | given)
    assert (reading.value, reading.raw) == (pytest.approx(value), given["value"])


@pytest.mark.parametrize(
    ("keys", "given", "cause"),
    [
        ("scale = 2\nsentinels = [-9999]", {"value": "-9999.0"}, "one of the `sentinels`"),
        ("scale = 2\nvalid_range = [0, 8]", {"value": 5}, r"10 \(raw 5\) is outside the `valid_range`"),
        ('unit = "mm"\nscale = 2', {"unit": "mV"}, "no `raw_unit`"),
        ("scale = 1e300", {"value": 1e300}, "must be finite"),
        ('window = { every = "1h" }', {"time": None}, "'time' is missing"),
        ('window = { every = "1h" }', {"relation": "<="}, "has a window"),
        ("", {"time": "9999-12-31T23:59:59Z"}, "logger's clock"),
    ],
)
def test_a_bad_value_is_refused(with_keys, keys, given, cause):
    with pytest.raises(ReadingError, match=cause):
        check_reading(with_keys(keys), tilt(1) | given)


@pytest.mark.parametrize(
    ("edits", "cause"),
    [
        ({'unit = "mm"': 'unit = "mm"\nraw_unit = "mV"'}, "give a `scale` in mm per mV"),
        ({'unit = "mm"': "valid_range = [3, 1]"}, "lowest and the highest"),
        ({'unit = "mm"': 'window = { every = "1h", statistic = "max" }'}, "maximum"),
        ({'unit = "mm"': 'window = { every = "0s" }'}, "window.every: must be from"),
        ({"[limit_states": '[channels.laod]\ntolerance = "1h"\n[limit_states'}, "`load`"),
        ({"[limit_states": "[channels.load]\n[limit_states"}, "`tolerance` is missing"),
        ({"conditions": 'timezone = "Europe/Zuerich"\nconditions'}, "Europe/Zurich"),
    ],
)
def test_a_mistaken_setting_is_named(mast_folder, edits, cause):
    with pytest.raises(AssetError, match=cause):
        load_asset(write_mast(mast_folder, edits))


@pytest.mark.parametrize(("zone", "hour"), [("Europe/Zurich", 10), ("+01:00", 11), ("-03:00", 15)])
def test_times_without_a_zone_take_the_assets(mast_folder, zone, hour):
    edits = {"conditions": f'timezone = "{zone}"\nstart = 2026-07-01T12:00:00\nconditions'}
    asset = load_asset(write_mast(mast_folder, edits))
    reading = check_reading(asset, tilt(1) | {"time": "2026-07-01 12:00"})
    assert reading.time == asset.start == datetime(2026, 7, 1, hour, tzinfo=UTC)


@pytest.mark.parametrize("year", [1970, 1980, 2000])
def test_a_reset_clock_is_refused_where_the_model_needs_the_time(mast_folder, year):
    edits = {
        "conditions": "start = 2026-01-01\nconditions",
        "sd = 0.5 }": 'sd = 0.5, correlation_time = "1h" }',
    }
    asset = load_asset(write_mast(mast_folder, edits))
    with pytest.raises(ReadingError, match="clock that was reset"):
        check_reading(asset, tilt(1) | {"time": f"{year}-01-01T00:02:00Z"})
    inspected = check_reading(asset, tilt(1) | {"time": "2020-01-01"}).time
    assert is_implausible(inspected.replace(year=year), inspected, asset.start)
    assert not is_implausible(inspected, inspected, asset.start)


def test_a_repeated_hour_in_a_message_gets_no_advice_on_files(mast_folder):
    asset = load_asset(write_mast(mast_folder, {"conditions": 'timezone = "Europe/Zurich"\nconditions'}))
    with pytest.raises(ReadingError, match=r"occurs twice.*: write its UTC offset, or send times in UTC$"):
        check_reading(asset, tilt(1) | {"time": "2026-10-25 02:30"})


@pytest.mark.parametrize("written", ["deck\u00a01", "deck 1"])
@pytest.mark.parametrize("declared", ["deck\u00a01", "deck 1"])
def test_a_no_break_space_names_the_same_stage(mast_folder, declared, written):
    asset = load_asset(write_mast(mast_folder, {"conditions": f'stages = ["{declared}"]\nconditions'}))
    assert check_reading(asset, tilt(1) | {"stage": written}).stage == declared


def test_a_tracker_calibrates(mast_folder):
    tracker = Tracker(write_mast(mast_folder, {'unit = "mm"': "scale = 0.1"} | CHANNEL), seed=1)
    assert_exact(tracker.update([tilt(1, 20)])["toppling"].to_dict(), [2.0])
