import json
from datetime import UTC, datetime

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from monitor.ingestion.messages.own_format import read_message
from monitor.ingestion.store.listings import list_readings, list_rejections
from monitor.ingestion.store.storing import store_entries
from monitor.readings.entries import Accepted, Rejected
from monitor.readings.payloads import LARGEST_MESSAGE
from tests.harness.mast import tilt

pytestmark = pytest.mark.both_databases

ARRIVAL = datetime(2026, 5, 1, tzinfo=UTC)


def read(asset, document, **more):
    payload = document if isinstance(document, bytes) else json.dumps(document).encode()
    return read_message(asset, payload, "topic", ARRIVAL, **more)


def test_a_bad_reading_in_a_list_spares_the_others(mast):
    bad = tilt(2) | {"sensor": "tlit"}
    first, rejected, last = read(mast, [tilt(1), bad, tilt(3)])
    assert (type(first), type(last)) == (Accepted, Accepted)
    assert json.loads(rejected.payload) == bad


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (b"", "empty"),
        (b"{", "not valid JSON"),
        (b"\xff\xff", "not valid JSON"),
        (b"1.5", "must be a JSON object"),
        (b"null", "must be a JSON object"),
        (b'{"sensor": "tilt", "value": NaN}', "must be finite"),
        (b'{"sensor": "tilt", "value": 1e999}', "must be finite"),
        (b'{"sensor": "tilt", "value": 1, "value": 2}', "two values"),
        pytest.param(b"[" * 100_000, "nested", id="very deep"),
        pytest.param(b"[" * 40 + b"]" * 40, "nested", id="deep"),
        pytest.param(b"1" * (LARGEST_MESSAGE + 1), "the limit is", id="large"),
    ],
)
def test_a_malformed_message_is_kept_whole(mast, payload, reason):
    (rejected,) = read(mast, payload)
    assert reason in rejected.reason
    assert rejected.payload == payload


def test_the_topic_names_the_sensor(mast):
    for document in (1.5, {"value": 1.5}, {"sensor": "tilt", "value": 1.5}):
        (entry,) = read(mast, document, sensor="tilt")
        assert (entry.reading.sensor, entry.reading.value) == ("tilt", 1.5)
    assert "the topic names" in read(mast, tilt(1), sensor="sway")[0].reason


def test_a_stamp_is_no_identity(mast):
    entries = read(mast, [{"sensor": "tilt", "value": 1}] * 2)
    assert [(entry.reading.time, entry.identity) for entry in entries] == [(ARRIVAL, None)] * 2


def test_a_retained_message_counts_only_if_it_can_be_recognised(mast):
    timed, bare = read(mast, [tilt(1), {"sensor": "tilt", "value": 1}], retained=True)
    assert isinstance(timed, Accepted)
    assert isinstance(bare, Rejected)


TEXT = st.text(st.characters() | st.sampled_from("\0\ud800"), max_size=8)
ANYTHING = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | TEXT | st.datetimes().map(datetime.isoformat),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(TEXT, inner, max_size=2),
    max_leaves=4,
)
KEY = st.sampled_from(["sensor", "value", "time", "id", "stage", "unit", "relation", "load", "rssi"]) | TEXT


@settings(max_examples=200, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(
    st.binary(max_size=20) | st.dictionaries(KEY, ANYTHING, max_size=2).map(lambda change: tilt(0) | change)
)
@pytest.mark.slow
def test_any_message_can_be_stored_and_listed(mast, database, document):
    entries = read(mast, document)
    with database.writing() as connection:
        tally = store_entries(connection, mast, entries, ARRIVAL)
        listed = [*list_readings(connection, "mast", 1), *list_rejections(connection, "mast", 1)]
    assert tally.new + tally.repeated + len(tally.rejected) == len(entries)
    json.dumps(listed, allow_nan=False)
