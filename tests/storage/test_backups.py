import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from sqlalchemy import select

from storage import backups, copying
from storage.database import Database
from storage.queries import assets, states
from storage.queries.action_log import Actor
from tests.harness.mast import assert_exact, minute, tilt

RELEASE = min(Path(__file__).with_name("releases").glob("*/database.sqlite"))


def contents(location):
    with Database(location, create=False) as database, database.reading() as connection:
        return {
            table.name: connection.execute(select(table).order_by(*table.primary_key)).all()
            for table in copying.TABLES
        }


def store_readings(cli, *values):
    rows = "".join(f"{minute(count)},{value}\n" for count, value in enumerate(values))
    Path("readings.csv").write_text(f"time,tilt\n{rows}")
    cli("import", "mast", "readings.csv")


@pytest.mark.slow
@pytest.mark.both_databases
def test_a_daemon_goes_on_warm_from_a_backup_taken_while_it_wrote(
    mast_folder, db, cli, cli_json, mosquitto, connect, start_daemon
):
    values = [0.1 * (count % 5) for count in range(60)]
    readings = [tilt(count, value) for count, value in enumerate(values)]
    peer = connect(mosquitto.address)
    daemon = start_daemon(mast_folder, "--broker", mosquitto.url).ready()
    peer.publish(*readings[:10])
    peer.result_after(10)
    peer.publish(*readings[10:40])
    cli("backup", "backup.db")
    peer.publish(*readings[40:50])
    peer.result_after(50)
    assert "is in use" in cli("restore", "backup.db", "--overwrite", status=1).stderr
    daemon.stop()

    cli("restore", "backup.db", "--overwrite")
    assert 10 <= len(cli_json("readings", "mast")) <= 40
    n_results = len(cli_json("history", "mast"))
    again = start_daemon(mast_folder, "--broker", mosquitto.url).ready()
    peer.publish(*readings)
    assert_exact(peer.result_after(60), values)
    again.stop()
    assert len(cli_json("readings", "mast")) == 60
    assert {result["start"] for result in cli_json("history", "mast")[n_results:]} == {"warm"}


@pytest.mark.slow
def test_a_fleet_moves_to_postgresql_and_back_unchanged(cli, postgres_url):
    cli("restore", RELEASE, "--db", "first.db")
    cli("token", "add", "anna", "--role", "viewer", "--db", "first.db")
    cli("backup", "there.db", "--db", "first.db")
    cli("restore", "there.db", "--db", postgres_url)
    cli("backup", "back.db", "--db", postgres_url)
    assert all(contents("first.db")[table] for table in ("readings", "tokens", "actions"))
    first, moved = contents("first.db"), contents(postgres_url)
    assert moved == contents("back.db")
    assert moved["actions"].pop().action == "restore-backup"
    assert moved == first


@pytest.mark.slow
@pytest.mark.both_databases
def test_a_restore_neither_shortens_the_log_nor_revives_a_token(mast_folder, database, cli, cli_json):
    def tokens(*options):
        return {each["name"]: bool(each["revoked"]) for each in cli_json("token", "list", *options)}

    database.close()
    store_readings(cli, 1)
    cli("token", "add", "anna", "--role", "operator")
    cli("backup", "early.db")
    cli("token", "revoke", "anna")
    cli("token", "add", "ben", "--role", "viewer")
    store_readings(cli, 1, 2)
    cli("backup", "late.db")
    before = cli_json("log", "mast")

    cli("restore", "early.db", "--overwrite")
    *kept, last = cli_json("log", "mast")
    assert (kept, last["action"], last["details"]["replaced"]) == (before, "restore-backup", True)
    assert (len(cli_json("readings", "mast")), tokens()) == (1, {"anna": True, "ben": False})

    cli("restore", "late.db", "--overwrite", "--db", "early.db")  # which lacks entries and a token
    assert cli_json("log", "mast", "--db", "early.db")[:-1] == before
    assert tokens("--db", "early.db") == tokens()


def test_a_backup_of_postgresql_is_of_one_moment(tmp_path, postgres_url):
    def update(rows=0):
        with database.writing() as connection:
            revision = assets.progress(connection, "mast").revision + 1
            assets.advance(connection, "mast", assets.Progress(revision))
            states.put(connection, "mast", b"%d" % revision)

    with Database(postgres_url) as database:
        update()
        backups.back_up(database, tmp_path / "backup.db", False, update)  # writes between its tables
    copied = contents(tmp_path / "backup.db")
    assert (copied["assets"][0].revision, copied["states"][0].state) == (1, b"1")
    assert contents(postgres_url)["assets"][0].revision > 2


@pytest.mark.both_databases
def test_nothing_is_replaced_unasked_or_by_halves(mast_folder, tmp_path, db, cli, monkeypatch):
    store_readings(cli, 1)
    cli("backup", "backup.db")
    store_readings(cli, 1, 2)
    stored, backup, files = contents(db), Path("backup.db").read_bytes(), set(tmp_path.iterdir())

    assert "--overwrite" in cli("backup", "backup.db", status=2).stderr
    assert "--overwrite" in cli("restore", "backup.db", status=2).stderr

    def fail(*arguments):
        raise OSError("the disk is full")

    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", fail)
        cli("backup", "backup.db", "--overwrite", status=1)
        cli("backup", "another.db", status=1)
    with pytest.raises(OSError, match="full"):
        backups.restore(Path("backup.db"), str(db), True, Actor("anna", "command"), fail)
    assert (contents(db), Path("backup.db").read_bytes()) == (stored, backup)
    assert {path for path in tmp_path.iterdir() if path.suffix != ".lock"} == files

    cli("backup", "backup.db", "--overwrite")
    assert contents("backup.db") == stored


def test_a_bad_file_is_explained(mast_folder, db, cli):
    store_readings(cli, 1)
    cli("backup", "backup.db")
    whole = Path("backup.db").read_bytes()
    Path("cut.db").write_bytes(whole[: len(whole) // 2])
    Path("empty.db").touch()
    Path("newer.db").write_bytes(whole)
    with closing(sqlite3.connect("newer.db")) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = '9999'")
    complaints = {
        "restore absent.db --db new.db": "no backup at",
        "restore cut.db --db new.db": "not a sound backup",
        "restore readings.csv --db new.db": "not a sound backup",
        "restore empty.db --db new.db": "not a relwatch database",
        "restore newer.db --db new.db": "newer relwatch",
        "restore backup.db --db cut.db --overwrite": "move it aside",
        "restore relwatch.db --overwrite": "the database itself",
        "backup relwatch.db --overwrite": "the database itself",
        "backup mast --overwrite": "not a regular file",
        "backup absent/backup.db": "no folder",
    }
    stored = contents(db)
    for command, complaint in complaints.items():
        assert complaint in cli(*command.split(), status=2).stderr, command
    assert contents(db) == stored
    assert not Path("new.db").exists()
