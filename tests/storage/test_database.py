import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import create_mock_engine

from storage import migrations, schema
from storage.database import Database
from storage.errors import Overtaken, StorageError, UnusableDatabase
from storage.queries import assets, outbox, properties

NOW = datetime(2026, 3, 1, tzinfo=UTC)


def sql(path, statement):
    with closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(statement).fetchall()


def test_the_migrations_build_the_schema(database):
    with database.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []
    assert migrations.known_revisions()[0] == schema.REVISION


def test_the_schema_can_be_spelt_for_postgresql():
    statements = []
    engine = create_mock_engine("postgresql://", lambda ddl, _: statements.append(str(ddl.compile(engine))))
    schema.metadata.create_all(engine, checkfirst=False)
    assert any("BIGSERIAL" in statement and "BYTEA" in statement for statement in statements)


def test_commits_are_synced_to_disk(database):
    with database.writing() as connection:
        assert connection.exec_driver_sql("PRAGMA synchronous").scalar() == 2
        assert connection.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal"


def test_a_failed_transaction_leaves_nothing(database):
    def write_then_fail():
        with database.writing() as connection:
            assets.lock(connection, "mast")
            connection.exec_driver_sql("SELECT * FROM nowhere")

    with pytest.raises(StorageError, match="no such table"):
        write_then_fail()
    with database.reading() as connection:
        assert assets.names(connection) == []


def test_a_failed_migration_leaves_nothing(db):
    sql(db, "CREATE TABLE alerts_by_name (x)")  # takes the name of the last index
    with pytest.raises(StorageError):
        Database(db)
    assert sql(db, "SELECT name FROM sqlite_master") == [("alerts_by_name",)]


def test_a_reader_sees_one_moment(database):
    with database.reading() as reader:
        assert assets.names(reader) == []
        with database.writing() as writer:
            assets.lock(writer, "mast")
        assert assets.names(reader) == []


def test_several_may_create_it_at_once(db):
    def token(_):
        with Database(db) as database, database.reading() as connection:
            return properties.get(connection, "token")

    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(token, range(4)))) == 1


def test_a_newer_database_is_refused_untouched(db):
    Database(db).close()
    sql(db, "UPDATE alembic_version SET version_num = '9999'")
    before = db.read_bytes()
    with pytest.raises(UnusableDatabase, match="newer relwatch"):
        Database(db)
    assert db.read_bytes() == before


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


def test_only_one_of_two_updates_from_the_same_state_is_stored(database):
    with database.writing() as connection:
        assets.advance(connection, "mast", assets.Progress(1, 3), b"first")
    with pytest.raises(Overtaken), database.writing() as connection:
        assets.advance(connection, "mast", assets.Progress(1, 3), b"second")
    with database.reading() as connection:
        assert assets.state(connection, "mast") == b"first"


def test_confirming_a_replaced_message_spares_its_replacement(database):
    with database.writing() as connection:
        outbox.add(connection, outbox.Message("mast", "mqtt", "topic", "old", slot="a"), NOW)
        being_sent = outbox.oldest(connection, "mqtt", 10)
        outbox.add(connection, outbox.Message("mast", "mqtt", "topic", "new", slot="a"), NOW)
        assert len(outbox.oldest(connection, "mqtt", 10)) == 1
        outbox.remove(connection, list(being_sent))
        assert [message.payload for message in outbox.oldest(connection, "mqtt", 10).values()] == ["new"]
