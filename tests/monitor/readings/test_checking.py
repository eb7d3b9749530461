import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest

from monitor.assets.asset import ErrorModel
from monitor.errors import ReadingError
from monitor.readings.checking import check_reading
from monitor.readings.identity import disagreement, identity
from monitor.readings.reading import Reading

SWAY = {"sensor": "sway", "value": 1.5, "load": 2}
EIGHT = datetime(2026, 3, 1, 8, tzinfo=UTC)


def with_sway(asset, **changes):
    return replace(
        asset, stages=("bare", "clad"), sensors={"sway": replace(asset.sensors["sway"], **changes)}
    )


def test_every_key_finds_its_place(mast):
    fields = SWAY | {"time": EIGHT, "id": 7, "stage": "clad", "relation": ">=", "unit": "cm", "rssi": -80}
    expected = Reading("sway", 15.0, EIGHT, "7", "clad", ">=", {"load": 2.0}, {"rssi": -80})
    assert check_reading(with_sway(mast), fields) == expected


@pytest.mark.parametrize("value", [1.5, "1.5", " 15e-1 ", np.float32(1.5), np.float64(1.5), np.array(1.5)])
def test_numbers_of_any_type(mast, value):
    reading = check_reading(mast, SWAY | {"value": value, "load": np.int64(2)})
    assert (reading.value, type(reading.value), type(reading.conditions["load"])) == (1.5, float, float)


@pytest.mark.parametrize(
    "time",
    [
        "2026-03-01T08:00:00Z",
        "2026-03-01T09:00:00.000+01:00",
        "2026-03-01 08:00",
        "2026/3/1 8:00:00 UTC",
        1772352000,
        "1772352000000",
        datetime(2026, 3, 1, 8),
        datetime(2026, 3, 1, 3, tzinfo=timezone(timedelta(hours=-5))),
        np.datetime64("2026-03-01T08:00:00.000000000"),
    ],
)
def test_one_moment_has_one_identity_however_it_is_spelt(mast, time):
    reading = check_reading(mast, SWAY | {"time": time})
    assert identity(reading) == '["sway", "2026-03-01T08:00:00+00:00", null, [["load", 2.0]]]'


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sensor": "sawy"}, "unknown sensor 'sawy'; did you mean `sway`"),
        ({"sensor": None}, "'sensor' is missing"),
        ({"sensor": ["sway"]}, "sensor must be text"),
        ({"value": ""}, "'value' is missing"),
        ({"value": float("nan")}, "value must be finite"),
        ({"value": "-inf"}, "value must be finite"),
        ({"value": 10**400}, "too large"),
        ({"value": True}, "must be a number"),
        ({"value": np.True_}, "must be a number"),
        ({"value": "1_0"}, "must be a number"),
        ({"value": [1.5]}, "must be a number"),
        ({"value": np.ones(2)}, "must be a number"),
        ({"value": 1e308, "unit": "km"}, "must be finite"),
        ({"load": None, "Load": 2}, "'load' is missing.*found 'Load'"),
        ({"load": "heavy"}, "load must be a number"),
        ({"unit": "kg"}, "cannot be converted"),
        ({"unit": "wibble"}, "not known"),
        ({"unit": "mm)"}, "not known"),
        ({"unit": "9**9**9**9"}, "not known"),
        ({"relation": "<"}, "relation must be"),
        ({"stage": "bare"}, "unknown stage"),
        ({"time": "03/04/2026"}, "not understood"),
        ({"time": 12}, "not understood"),
        ({"time": "0001-01-01T00:00:00+05:00"}, "not understood"),
        ({"id": "a\0"}, "printable"),
        ({"id": "\ud800"}, "printable"),
    ],
)
def test_a_bad_field_is_named(mast, change, message):
    with pytest.raises(ReadingError, match=message):
        check_reading(mast, SWAY | change)


@pytest.mark.parametrize(
    ("sensor", "change", "message"),
    [
        ({"needs_time": True}, {}, "'time' is missing"),
        ({"needs_stage": True}, {}, "'stage' is missing"),
        ({"unit": None}, {"unit": "mm"}, "no unit"),
        ({"at": {"load": 3.0}, "conditions": ()}, {}, "puts sensor 'sway' at 3.0"),
        ({"error": ErrorModel("normal", bias_sd=1)}, {"relation": "<="}, "correlated errors"),
        ({"error": ErrorModel("custom")}, {"relation": ">="}, "custom error"),
        ({"error": ErrorModel("lognormal")}, {"value": 0}, "above 0"),
        ({"error": ErrorModel("ratio")}, {"value": 0}, "not be 0"),
    ],
)
def test_what_the_sensor_rules_out(mast, sensor, change, message):
    check_reading(with_sway(mast), SWAY | change)
    with pytest.raises(ReadingError, match=message):
        check_reading(with_sway(mast, **sensor), SWAY | change)


@pytest.mark.parametrize(
    ("target", "unit", "value", "expected"),
    [
        ("degC", "degF", 50, 10),
        ("m/s^2", "cm/s²", 50, 0.5),
        ("microstrain", "%", 1, 1e4),
        ("ticks", "ticks", 3, 3),
    ],
)
def test_units(mast, target, unit, value, expected):
    reading = check_reading(with_sway(mast, unit=target), SWAY | {"value": value, "unit": unit})
    assert reading.value == pytest.approx(expected)


def test_what_identity_depends_on(mast):
    def of(**change):
        return identity(check_reading(replace(mast, stages=("bare",)), SWAY | change))

    assert of() is None
    assert of(id=7) == of(id="7", time=EIGHT, load=3) != of(id=7, sensor="tilt")
    assert of(time=EIGHT) == of(time=EIGHT, value=9, rssi=1)
    assert of(time=EIGHT, load=0) == of(time=EIGHT, load=-0.0)
    others = [
        {},
        {"load": 3},
        {"stage": "bare"},
        {"sensor": "tilt"},
        {"time": EIGHT + timedelta(microseconds=1)},
    ]
    assert len({of(**{"time": EIGHT} | other) for other in others}) == len(others)


def test_identities_are_spelt_as_databases_hold_them(mast):
    reading = check_reading(mast, SWAY | {"time": EIGHT, "load": 2})
    assert identity(reading) == json.dumps(["sway", EIGHT.isoformat(), None, [["load", 2.0]]])
    assert identity(replace(reading, sensor='β"', id="é\\")) == json.dumps(['β"', "é\\"])


def test_repeating_a_fixed_condition_does_not_change_the_identity(mast):
    asset = with_sway(mast, at={"load": 2.0}, conditions=())
    given, omitted = (check_reading(asset, SWAY | {"time": EIGHT, "load": load}) for load in (2, None))
    assert identity(given) == identity(omitted)


def test_agreement(mast):
    def agrees(**change):
        first = SWAY | {"id": 1, "time": EIGHT, "value": 7.62}
        return not disagreement(check_reading(mast, first), check_reading(mast, first | change))

    assert agrees(value=0.3, unit="inch", rssi=-3)
    assert agrees(time=None)
    assert not agrees(value=7.6200001)
    assert not agrees(relation="<=")
    assert not agrees(load=3)
    assert not agrees(time=EIGHT + timedelta(days=1))
