import pytest

from monitor.assets.loading import load_asset
from monitor.errors import AssetError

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
