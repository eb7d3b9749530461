"""Gateways' messages, as they send them."""

import json
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from monitor.assets.loading import load_asset
from monitor.assets.sections.streams import FORMATS
from monitor.errors import AssetError
from monitor.ingestion.messages.decoding import decode
from monitor.readings.entries import Accepted, Rejected
from monitor.readings.payloads import LARGEST_MESSAGE, MOST_READINGS
from tests.harness.mast import write_mast_with_streams

NOW = datetime(2026, 5, 1, tzinfo=UTC)
THEN = datetime(2026, 3, 1, 8, tzinfo=UTC)
ISO, SECONDS = "2026-03-01T08:00:00Z", int(THEN.timestamp())
VALUES = {"tilt": 1.5, "sway": 2, "load": 3, "battery": "low"}


@pytest.fixture
def asset_with(tmp_path):
    def load(format, *lines, topic="gw/+", others=()):
        stream = "\n".join([f'topic = "{topic}"', f'format = "{format}"', *lines])
        return load_asset(write_mast_with_streams(tmp_path / "mast", stream, *others))

    return load


def read(asset, message, topic="gw/a", retained=False):
    payload = message if isinstance(message, bytes) else json.dumps(message).encode()
    return decode(asset, topic, payload, NOW, retained)


def brief(entries):
    assert all(isinstance(entry, Accepted) for entry in entries), entries
    return [(e.reading.sensor, e.reading.value, e.reading.time, e.reading.conditions) for e in entries]


METRIC = {"name": "pier", "tags": {"host": "a"}, "fields": VALUES, "timestamp": SECONDS}
TELEMETRY = {"ts": SECONDS * 1000, "values": {key: str(value) for key, value in VALUES.items()}}
UPLINK = {"decoded_payload": VALUES, "received_at": "2026-03-01T08:00:00.000000123Z"}
PACK = [
    {"bn": "urn:dev:7:", "bt": SECONDS - 5, "bu": "m", "bv": 0.001, "n": "a", "t": 5, "v": 0.0005},
    {"n": "b", "t": 5, "u": "mm", "bv": 0, "v": 2},
    {"bn": "", "n": "load", "t": 5, "v": 3},
    {"n": "door", "vb": True},
]
BY_PATHS = (
    'each = "rows"',
    'time = "head.at"',
    """sensors = { tilt = "ch[?no == `1`].v | [0]", sway = "top.gauge-2" }""",
    'conditions = { load = "head.kN" }',
)
ROWS = [{"ch": [{"no": 0, "v": 9}, {"no": 1, "v": 1.5}], "top": {"gauge-2": 2}}]


@pytest.mark.parametrize(
    ("stream", "message"),
    [
        (["json"], VALUES | {"time": ISO}),
        (["json", *BY_PATHS], {"head": {"at": str(SECONDS), "kN": 3}, "rows": ROWS}),
        (
            ["json", 'sensor_from = "id"', 'value = "x"', 'unit_from = "u"'],
            [
                {"id": "tilt", "x": 0.15, "u": "cm", "time": ISO, "load": 3},
                {"id": "sway", "x": 2, "u": "mm", "time": ISO, "load": 3},
            ],
        ),
        (["telegraf"], METRIC),
        (["telegraf"], json.dumps(METRIC).encode("utf-16")),
        (["influx"], b"m tilt=1.5,load=3 %d\rm sway=2,load=3 %d" % (SECONDS, SECONDS)),
        (["telegraf"], METRIC | {"timestamp": SECONDS * 10**9}),
        (["telegraf", 'where = { tags.host = "a" }'], {"metrics": [METRIC, METRIC | {"tags": {}}]}),
        (["thingsboard"], TELEMETRY),
        (["thingsboard"], [TELEMETRY | {"ts": SECONDS}]),
        (["thingsboard", 'where = { device = "Pier 1" }'], {"Pier 1": [TELEMETRY], "Pier 2": [TELEMETRY]}),
        (["things-stack"], {"received_at": "2026-03-01T08:00:01Z", "uplink_message": UPLINK}),
        (["chirpstack"], {"deduplicationId": "3ac7", "time": ISO, "object": VALUES}),
        (["senml", 'sensors = { tilt = "urn:dev:7:a", sway = "urn:dev:7:b" }'], PACK),
        (
            ["influx", 'sensors = { tilt = "tilt x", sway = "sway" }'],
            rb'# a remark%bpi\ er,host=a load=3,note="a, \"b\" c=1",tilt\ x=1.5,sway=2i %d%b'
            % (b"\r\n", SECONDS * 10**9, b"\r\n"),
        ),
    ],
)
def test_every_format_gives_the_same_readings(asset_with, stream, message):
    entries = read(asset_with(*stream), message, retained=True)
    assert brief(entries) == [("tilt", pytest.approx(1.5), THEN, {"load": 3}), ("sway", 2, THEN, {"load": 3})]


def test_the_topic_gives_sensor_and_condition(asset_with):
    asset = asset_with("number", 'sensors = { sway = "g7" }', 'units.sway = "cm"', topic="gw/{load}/{sensor}")
    assert brief(read(asset, b" 0.2\r\n\0", "gw/3/g7")) == [("sway", 2, NOW, {"load": 3})]
    assert "no channel 'g8'" in read(asset, b"1", "gw/3/g8")[0].reason
    first, again = (read(asset, b"1", "gw/3/g7", retained=True)[0] for _ in range(2))
    assert "old one" in first.reason
    assert first.identity == again.identity is not None


def test_senml_times_near_zero_count_from_arrival_and_identify_nothing(asset_with):
    asset, pack = asset_with("senml"), [{"bn": "tilt", "t": -60, "v": 1}, {"v": 2}]
    entries = read(asset, pack)
    assert [(e.reading.time, e.identity) for e in entries] == [
        (NOW - timedelta(minutes=1), None),
        (NOW, None),
    ]
    assert all(isinstance(entry, Rejected) for entry in read(asset, pack, retained=True))


def test_a_zero_that_is_left_out_counts_only_if_the_stream_says_so(asset_with):
    message, sensors = {"uplink_message": UPLINK | {"decoded_payload": {}}}, 'sensors.tilt = "x"'
    assert "no value for any of ['x']" in read(asset_with("things-stack", sensors), message)[0].reason
    asset = asset_with("things-stack", sensors, "missing_as_zero = true")
    assert brief(read(asset, message)) == [("tilt", 0, THEN, {})]


def test_a_declared_time_unit_is_not_second_guessed(asset_with):
    (entry,) = read(asset_with("influx", 'time_unit = "s"'), b"m tilt=1 %d" % (SECONDS * 1000))
    assert "`time_unit`" in entry.reason


def test_two_streams_that_map_one_value_count_it_once(asset_with):
    asset = asset_with("json", others=['topic = "gw/#"\nformat = "json"', 'topic = "#"\nformat = "influx"'])
    assert brief(read(asset, [{"tilt": 1}, {"tilt": 1}])) == [("tilt", 1, NOW, {})] * 2


def test_a_rejection_is_tried_again_without_its_neighbours(asset_with):
    entries = read(asset_with("influx"), b"m,kN=3 tilt=1,sway=2\nm tilt=\nm tilt=4")
    bad_line, no_load = (entry for entry in entries if isinstance(entry, Rejected))
    assert (len(entries), bad_line.payload) == (4, b"m tilt=")
    mended = asset_with("influx", 'conditions.load = "tags.kN"')
    assert brief(read(mended, no_load.payload, no_load.source)) == [("sway", 2, NOW, {"load": 3})]


@pytest.mark.parametrize(
    ("stream", "message", "reason"),
    [
        (["number", 'sensor = "tilt"'], b"1,5", "must be a number"),
        (["json"], {"tlit": 1}, "it has ['tlit']"),
        (["json"], [], "no value"),
        (["json", 'time = "at"'], {"tilt": 1}, "nothing at 'at'"),
        (["json", "where.site = 7"], {"tilt": 1, "site": 8}, "where {'site': 7}"),
        (["chirpstack"], {"data": "AQI="}, "no codec"),
        (["things-stack"], {"join_accept": {}}, "no uplink"),
        (["senml"], [{"n": "tilt", "v": 1, "x_": 1}], "must be understood"),
        (["senml"], [{"n": "tilt", "v": 1, "bver": 11}], "version 11"),
        (["senml"], [{"n": "tilt", "v": 1, "u": "Cel"}], "cannot be converted"),
        (["influx"], b"m tilt=t", "must be a number"),
        (["influx"], b"m tilt=1,tilt=2", "two values"),
        pytest.param(["influx"], b"m tilt=1\n" * (MOST_READINGS + 1), "too many lines", id="lines"),
        pytest.param(["json"], [0] * (MOST_READINGS + 1), "too many records", id="records"),
        pytest.param(["json"], b"[]" * (5 * MOST_READINGS + 1), "too many objects", id="objects"),
        pytest.param(["telegraf"], b"[" * 100_000, "nested", id="deep"),
        pytest.param(["influx"], b"1" * (LARGEST_MESSAGE + 1), "the limit is", id="large"),
    ],
)
def test_a_message_that_yields_nothing_is_kept_whole(asset_with, stream, message, reason):
    (entry,) = read(asset_with(*stream), message)
    assert reason in entry.reason
    assert entry.payload == (message if isinstance(message, bytes) else json.dumps(message).encode())


@pytest.mark.parametrize(
    ("stream", "topic", "complaint"),
    [
        (["jsno"], "a", "did you mean `json`"),
        (["json", 'sensors.tlit = "x"'], "a", "did you mean `tilt`"),
        (["json", 'sensors.tilt = "x["'], "a", "JMESPath"),
        (["json", 'value = "x"'], "a", "`value` needs"),
        (["number"], "a", "needs `sensor`"),
        (["number", 'time = "t"'], "a/{sensor}", "no meaning"),
        (["json"], "a/{laod}", "did you mean `load`"),
        (["json"], "a/#/b", "whole level"),
        (["json"], "relwatch/x", "reserved"),
    ],
)
def test_mistakes_in_a_stream(asset_with, stream, topic, complaint):
    with pytest.raises(AssetError, match=rf"streams\[1\].*{complaint}"):
        asset_with(*stream, topic=topic)


WORD = st.sampled_from(
    [*VALUES, "time", "ts", "values", "fields", "metrics", "object", "n", "v", "t", "bt", "u", "value"]
)
DOCUMENT = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | WORD | st.just(10**400),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(WORD, inner, max_size=4),
    max_leaves=6,
)


@pytest.mark.slow
def test_any_message_yields_entries_and_a_retry_adds_no_reading(asset_with):
    assets = [asset_with(name, 'sensor = "tilt"' * (name == "number")) for name in FORMATS]

    @settings(max_examples=150, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
    @given(DOCUMENT | st.binary(max_size=20))
    def check(message):
        for asset in assets:
            entries = read(asset, message)
            assert entries
            for entry in entries:
                if isinstance(entry, Rejected):
                    assert [isinstance(again, Rejected) for again in read(asset, entry.payload)] == [True]

    check()
