import math
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime, timedelta, timezone

import pytest
from sqlalchemy import insert, select

from monitor.ingestion.messages.decoding import decode
from monitor.ingestion.store.storing import store_entries
from storage import migrations, schema
from storage.database import Database
from storage.errors import Overtaken, StorageError, UnusableDatabase
from storage.queries import assets, outbox, properties
from tests.harness.schemas import differences_from_schema

NOW = datetime(2026, 3, 1, tzinfo=UTC)


def sql(path, statement):
    with closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(statement).fetchall()


@pytest.mark.both_databases
def test_the_migrations_build_the_schema(database):
    with database.reading() as connection:
        assert differences_from_schema(connection) == []
    assert migrations.known_revisions()[0] == schema.REVISION


def test_commits_are_synced_to_disk(database):
    with database.writing() as connection:
        assert connection.exec_driver_sql("PRAGMA synchronous").scalar() == 2
        assert connection.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal"


@pytest.mark.both_databases
def test_a_failed_transaction_leaves_nothing(database):
    def write_then_fail():
        with database.writing() as connection:
            assets.lock(connection, "mast")
            connection.exec_driver_sql("SELECT * FROM nowhere")

    with pytest.raises(StorageError, match="nowhere"):
        write_then_fail()
    with database.reading() as connection:
        assert assets.names(connection) == []


def test_a_failed_migration_leaves_nothing(db):
    sql(db, "CREATE TABLE alerts_by_name (x)")  # takes the name of the last index
    with pytest.raises(StorageError):
        Database(db)
    assert sql(db, "SELECT name FROM sqlite_master") == [("alerts_by_name",)]


@pytest.mark.both_databases
def test_a_reader_sees_one_moment(database):
    with database.reading() as reader:
        assert assets.names(reader) == []
        with database.writing() as writer:
            assets.lock(writer, "mast")
        assert assets.names(reader) == []


@pytest.mark.both_databases
def test_several_may_create_it_at_once(db):
    def token(_):
        with Database(db) as database, database.reading() as connection:
            return properties.get(connection, "token")

    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(token, range(4)))) == 1


def test_other_files_are_refused_untouched(tmp_path):
    text, foreign = tmp_path / "readings.csv", tmp_path / "other.db"
    text.write_text("sensor,value\n" * 50)
    sql(foreign, "CREATE TABLE readings (x)")
    for path in (text, foreign):
        before = path.read_bytes()
        with pytest.raises(UnusableDatabase, match=r"not a (relwatch )?database"):
            Database(path)
        assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("location", "message"),
    [
        ("{}", "is a folder"),
        ("{}/absent/a.db", "no folder"),
        (":memory:", "must be a file"),
        ("sqlite://", "must be a file"),
        ("nosuchdb://user:secret@127.0.0.1/x", "no driver"),
        ("://user:secret@", "not understood"),
        ("postgresql://user:my@secret@127.0.0.1/x", "%40"),
        ("postgresql://user:my@x/secret@127.0.0.1/x", "%40"),
        ("postgresql://user:secret/x", "not understood"),
        ("postgresql:/user:secret@127.0.0.1/x", "not understood"),
        ("host=127.0.0.1 password=secret", "not understood"),
        ("postgresql+psycopg2://user:secret@127.0.0.1/x", "begin the URL with postgresql://"),
    ],
)
def test_a_bad_location_is_explained(tmp_path, location, message):
    with pytest.raises(UnusableDatabase, match=message) as caught:
        Database(location.format(tmp_path))
    assert "secret" not in str(caught.value)


def test_a_path_is_not_read_as_a_url(tmp_path):
    path = tmp_path / "50% a?b#c.db"
    with Database(path) as database:
        Database(database.location, create=False).close()
    assert [file.name for file in tmp_path.iterdir()] == [path.name]


@pytest.mark.both_databases
def test_only_one_of_two_updates_from_the_same_state_is_stored(database):
    with database.writing() as connection:
        assets.advance(connection, "mast", assets.Progress(1, 3))
    with pytest.raises(Overtaken), database.writing() as connection:
        assets.advance(connection, "mast", assets.Progress(1, 4))
    with database.reading() as connection:
        assert assets.progress(connection, "mast").n_used == 3


@pytest.mark.both_databases
def test_confirming_a_replaced_message_spares_its_replacement(database):
    with database.writing() as connection:
        outbox.add(connection, outbox.Message("mast", "mqtt", "topic", "old", slot="a"), NOW)
        being_sent = outbox.oldest(connection, "mqtt", 10)
        outbox.add(connection, outbox.Message("mast", "mqtt", "topic", "new", slot="a"), NOW)
        assert len(outbox.oldest(connection, "mqtt", 10)) == 1
        outbox.remove(connection, list(being_sent))
        assert [message.payload for message in outbox.oldest(connection, "mqtt", 10).values()] == ["new"]


@pytest.mark.both_databases
def test_awkward_values_come_back_alike(database):
    time = datetime(2026, 10, 25, 2, 30, 0, 123456, timezone(timedelta(hours=5, minutes=45)))
    document = {"text": 'NaN\0 "Infinity\\" \ud800', "numbers": [math.inf, -math.inf, math.nan, 5e-324]}
    row = {"asset": "a\0\ud800β", "revision": 1, "limit_state": "x", "status": "ok", "document": document}
    with database.writing() as connection:
        row |= {"pf": math.nan, "beta": -math.inf, "pf_low": 5e-324, "pf_high": 0.1 + 0.2, "created": time}
        connection.execute(insert(schema.results), row)
        stored = connection.execute(select(schema.results).filter_by(asset=row["asset"])).one()
    assert (stored.pf, stored.beta, stored.pf_low, stored.pf_high) == (None, -math.inf, 5e-324, 0.1 + 0.2)
    assert (stored.asset, stored.created) == ("a\\x00\\ud800β", time)
    assert stored.document == document | {"numbers": [math.inf, -math.inf, None, 5e-324]}


@pytest.mark.both_databases
def test_no_text_in_a_message_holds_up_those_beside_it(database, mast, cli_json):
    payloads = [
        rb'{"sensor": "tilt", "value": 1, "id": "a", "no\u0000te": ["\u0000\ud800", 1e999]}',
        rb'{"sensor": "tilt", "value": 1, "id": "\u0000"}',
        rb'{"sensor": "ti\u0000lt", "value": 1}',
        rb'{"sensor": "tilt", "value": 1, "unit": "m\u0000"}',
        rb'{"sensor": "tilt", "value": NaN}',
        b"\0\xff",
    ]
    entries = [
        entry for each in payloads for entry in decode(mast, "relwatch/mast/readings", each, NOW, False)
    ]
    with database.writing() as connection:
        store_entries(connection, mast, entries, NOW)
    assert [reading["id"] for reading in cli_json("readings", "mast")] == ["a"]
    assert len(cli_json("readings", "mast", "--rejected")) == 5


def test_an_old_sqlite_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    with pytest.raises(UnusableDatabase, match=r"SQLite 3\.34\.1, and relwatch needs 3\.35"):
        Database(tmp_path / "relwatch.db")


def test_a_commit_asks_macos_to_reach_the_disk(database):
    with database.writing() as connection:
        assert connection.exec_driver_sql("PRAGMA fullfsync").scalar() == 1
