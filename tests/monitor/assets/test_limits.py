import pytest

from monitor.assets.loading import load_asset
from monitor.errors import AssetError
from tests.harness.mast import write_mast

NORMAL = 'dist = "normal", mean = 0, sd = 1'
FIELD = "field = { lower = 0, upper = 1, correlation_length = 1, terms = 700 }"


@pytest.mark.parametrize(("count", "more"), [(1999, ""), (3, f", {FIELD}")])
def test_too_many_variables_are_refused(beam, count, more):
    lines = "".join(f"x{number} = {{ {NORMAL}{more} }}\n" for number in range(count))
    with pytest.raises(AssetError, match="2000 variables at most"):
        load_asset(beam({"[variables]\n": "[variables]\n" + lines}))


@pytest.mark.parametrize("name", ['"beam', "sensors.sag", "limit_states.bending"])
def test_too_long_a_name_is_refused(beam, name):
    with pytest.raises(AssetError, match="200 characters at most"):
        load_asset(beam({name: name + "x" * 200}))


def test_renewals_count_as_variables(tmp_path):
    events = '[[events]]\ntime = 2026-03-01T00:00:00Z\nrenew = ["x"]\n' * 3
    edits = {"wind =": f"x = {{ {NORMAL}, count = 500 }}\nwind =", "[[alerts]]": events + "[[alerts]]"}
    with pytest.raises(AssetError, match=r"2000 variables at most.* 2002 "):
        load_asset(write_mast(tmp_path, edits))


def test_too_many_sensors_are_refused(tmp_path):
    tables = "".join(f"[sensors.s{number}]\n" for number in range(9999))
    with pytest.raises(AssetError, match="10000 sensors and channels at most"):
        load_asset(write_mast(tmp_path, {"[[alerts]]": tables + "[[alerts]]"}))


def test_too_long_a_name_of_an_alert_is_refused(tmp_path):
    with pytest.raises(AssetError, match="200 characters at most"):
        load_asset(write_mast(tmp_path, {"leaning": "x" * 201}))
