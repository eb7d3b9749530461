"""No message halts ingestion, and none fills the disk with rejections."""

import json
import random
from itertools import product

import pytest
from sqlalchemy import text

from monitor.assets.loading import load_asset
from monitor.ingestion.messages import decoding
from monitor.ingestion.messages.excerpts import Excerpt
from monitor.ingestion.messages.record import MessageRecord
from monitor.ingestion.messages.routing import Incoming, Router
from monitor.ingestion.messages.stream_index import StreamIndex
from monitor.ingestion.receiving import ReceivedBatch
from monitor.ingestion.retrying import retry_rejected
from monitor.ingestion.store import storing
from monitor.readings.payloads import LARGEST_MESSAGE
from storage.errors import StorageError
from storage.queries import rejections
from tests.harness.ingestion import LATER, stored
from tests.harness.mast import tilt, write_mast, write_mast_with_streams

OWN = "relwatch/mast/readings"


def receive(database, asset, *messages):
    incoming = [
        Incoming(topic, content if isinstance(content, bytes) else json.dumps(content).encode(), False, LATER)
        for topic, content in messages
    ]
    return ReceivedBatch(Router({"mast": asset}), incoming).store(database)


def kept(database, asset="mast"):
    with database.reading() as connection:
        return list(rejections.listing(connection, asset))


@pytest.mark.both_databases
def test_long_names_and_topics_are_cut(database, mast):
    name = random.Random(1).randbytes(1500).hex()  # which PostgreSQL cannot compress
    messages = (f"relwatch/{name}/readings", 1), (f"{OWN}/{name}", 1), (OWN, tilt(1))
    assert receive(database, mast, *messages) == ["mast"]
    assert "no asset named" in kept(database, name[:200] + "…")[0]["reason"]
    assert retry_rejected(database, mast).new == 0
    [row] = kept(database)
    assert (len(row["source"]), "limit of 1000" in row["reason"]) == (1001, True)


@pytest.mark.parametrize(
    ("db", "statement"), [("sqlite", "SELECT zeroblob(2e9)"), ("postgresql", "SELECT 1 / 0")], indirect=["db"]
)
def test_a_message_that_the_database_refuses_spares_the_others(database, mast, monkeypatch, statement):
    add = storing.readings.add

    def add_then_fail(connection, asset, received, columns):
        add(connection, asset, received, columns)
        if 13 in columns["value"]:
            connection.execute(text(statement))

    monkeypatch.setattr(storing.readings, "add", add_then_fail)
    receive(database, mast, *((OWN, {"sensor": "tilt", "value": value}) for value in (1, 13, 2)))
    assert [row["value"] for row in stored(database)] == [1, 2]
    assert [json.loads(row["payload"])["value"] for row in kept(database)] == [13]

    statement = "SELECT * FROM missing"  # a fault of the database: the message is to come again
    with pytest.raises(StorageError):
        receive(database, mast, (OWN, tilt(1, 13)))
    assert len(kept(database)) == 1


@pytest.mark.both_databases
def test_the_newest_rejections_are_kept(database, mast, monkeypatch):
    monkeypatch.setattr(rejections, "MOST_KEPT", 3)
    monkeypatch.setattr(rejections, "MOST_BYTES", 5000)
    receive(database, mast, (OWN, b"a"), (OWN, b"b"), (OWN, b"c" * 3000))
    receive(database, mast, (OWN, b"d" * 3000))
    assert [row["payload"][:1] for row in kept(database)] == [b"a", b"b", b"d"]
    receive(database, mast, (OWN, b"e"), *((f"relwatch/{name}/readings", 1) for name in "vwxyz"))
    assert [row["payload"][:1] for row in kept(database)] == [b"b", b"d", b"e"]
    assert [len(kept(database, name)) for name in "vwxyz"] == [0, 0, 1, 1, 1]


def test_a_flood_is_kept_as_a_list_that_can_be_tried_again(database, mast, mast_folder):
    items = [{"sensor": "lean", "value": value} for value in range(150)]
    receive(database, mast, (OWN, [*items, {"sensor": "tilt", "value": -1}, *[0] * 150]))
    assert [row["reason"][:12] for row in kept(database)] == ["300 readings"]
    renamed = load_asset(write_mast(mast_folder, {"sensors.tilt": "sensors.lean"}))
    assert [retry_rejected(database, renamed).new for _ in range(2)] == [150, 0]
    assert [row["value"] for row in stored(database)] == list(range(-1, 150))
    assert [json.loads(row["payload"]) for row in kept(database)] == [[0] * 150]


def test_the_beginning_of_a_huge_message_is_kept_and_never_read(database, tmp_path):
    asset = load_asset(write_mast_with_streams(tmp_path, 'topic = "gw"\nformat = "influx"'))
    receive(database, asset, ("gw", b"m tilt=1\n" * (LARGEST_MESSAGE // 8)))
    assert retry_rejected(database, asset).new == 0
    assert [len(row["payload"]) for row in kept(database)] == [1000]


def test_a_context_is_not_copied_without_end(database, tmp_path, monkeypatch):
    monkeypatch.setattr(decoding, "_MOST_EXCERPTED", 10_000)
    asset = load_asset(write_mast_with_streams(tmp_path, 'topic = "gw"\nformat = "json"\neach = "rows"'))
    message = {"note": "x" * 1000, "rows": [{"tilt": "bad"}] * 20}
    receive(database, asset, ("gw", message))
    assert [json.loads(row["payload"]) for row in kept(database)] == [message]


def test_a_message_goes_once_to_each_asset_whose_stream_matches(tmp_path):
    topics = {"c": ["gw/+", "gw/1"], "b": ["gw/2"], "a": ["gw/#"]}
    assets = {}
    for name, own in topics.items():
        streams = [f'topic = "{topic}"\nformat = "json"' for topic in own]
        assets[name] = load_asset(write_mast_with_streams(tmp_path / name, *streams, name=name))

    def routed(topic):
        found = Router(assets, ["+/1"]).route(Incoming(topic, b'{"tilt": 1}', False, LATER))
        return [(name, type(entry).__name__) for name, entries in found.items() for entry in entries]

    assert routed("gw/1") == [("c", "Accepted"), ("a", "Accepted")]
    assert routed("gw") == [("a", "Accepted")]
    assert routed("other/1") == routed("relwatch/a/alerts") == []
    assert routed("other/2") == [(name, "Unclaimed") for name in topics]


def test_assets_that_share_a_topic_get_what_decoding_for_each_gives(tmp_path, monkeypatch):
    settings = [
        'format = "json"\nwhere = { site = "n", device = 7 }',
        'format = "json"\nwhere = { site = "n", device = "8" }',
        'format = "json"\nwhere = { device = true }',
        'format = "json"\neach = "rows"\nwhere = { device = 7.5 }',
        'format = "json"\nwhere = { "abs(@.depth)" = 1 }',
        'format = "influx"\nwhere = { tags.device = 7 }',
        'format = "json"\nsensors = { tilt = "other" }',
    ]
    assets = {
        name: load_asset(write_mast_with_streams(tmp_path / name, f'topic = "gw/#"\n{keys}', name=name))
        for name, keys in zip("abcdefg", settings, strict=True)
    }
    devices = [7, 7.0, "7", 8, 8.0, "8", 1, True, "True", 7.5, None, [7], {}]
    documents = [
        {"site": "n", "device": device, "depth": depth, "tilt": tilt, "rows": [{"tilt": 2}], "other": other}
        for device, depth, tilt, other in product(devices, [-1, 2, "x"], [1, "bad"], [3, None])
    ]
    payloads = [json.dumps(each).encode() for each in documents] + [b"m,device=7 tilt=1\nbad", b"", b"{"]
    payloads.append(Excerpt("json", "tilt", "tilt", MessageRecord(documents[0])).encode())
    messages = [Incoming(topic, each, False, LATER) for topic in ("gw", "gw/" * 400) for each in payloads]

    index = StreamIndex(assets.values())
    assert [asset.name for asset in index.likely("gw", payloads[4])] == ["a", "g"]
    routed = [list(Router(assets).route(each).items()) for each in messages]
    monkeypatch.setattr(StreamIndex, "likely", lambda self, topic, payload: self.matching(topic))
    assert routed == [list(Router(assets).route(each).items()) for each in messages]


def test_an_export_holds_no_command_for_a_terminal(database, mast, cli):
    receive(database, mast, (OWN, tilt(1) | {"\x1b[2J": "\x1b]0;title\x07\x9b31m\r"}))
    exported = cli("readings", "mast", "--csv").stdout
    assert r"\x1b]0;title\x07\x9b31m\r" in exported
    assert exported.replace("\n", "").isprintable()
