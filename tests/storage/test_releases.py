"""Databases that other releases made: earlier ones open whole, and later ones are left alone."""

import getpass
import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from alembic import command as alembic
from sqlalchemy import MetaData, create_engine, func, insert, make_url, select

from monitor.assets.loading import load_asset
from monitor.cli import main
from monitor.models.runs.run import Inputs
from monitor.readings.reading import Reading
from monitor.recording.stored_runs import _StoredRuns
from monitor.updating.updater import Updater
from monitor.version import __version__
from storage import migrations, postgresql, schema
from storage.database import Database
from storage.queries import silences, states
from tests.harness.daemons import ROOT
from tests.harness.mast import assert_exact
from tests.harness.schemas import differences_from_schema

RELEASES = sorted(path.parent for path in Path(__file__).with_name("releases").glob("*/database.sqlite"))


def test_there_is_a_fixture():
    assert RELEASES, f"run tests/storage/releases/make.py for {__version__}"


def saved(listing):
    return [json.loads(line) for line in listing.read_text(encoding="utf-8").splitlines()]


def cut_to(found, wanted):
    """Without the keys that later releases have added."""
    if isinstance(found, dict) and isinstance(wanted, dict):
        return {key: cut_to(found[key], wanted[key]) for key in wanted if key in found}
    if isinstance(found, list) and isinstance(wanted, list) and len(found) == len(wanted):
        return list(map(cut_to, found, wanted))
    return found


@pytest.mark.both_databases
@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_an_earlier_database_opens_whole_and_goes_on(release, tmp_path, db, cli, cli_json):
    shutil.copytree(release, tmp_path, dirs_exist_ok=True)
    if isinstance(db, Path):
        shutil.copy("database.sqlite", db)
    else:
        cli("restore", "database.sqlite")
    assert Path("database.sqlite").read_bytes() == (release / "database.sqlite").read_bytes()

    for listing in sorted(Path("listings").iterdir()):
        command, wanted = listing.stem.split("_"), saved(listing)
        if command[0] == "silence":  # it has long ended, so the command no longer lists it
            before_its_end = datetime.fromisoformat(wanted[0]["until"]) - timedelta(seconds=1)
            with Database(db) as database, database.reading() as connection:
                rows = silences.in_force(connection, "mast", before_its_end)
            assert [row["reason"] for row in rows] == [each["reason"] for each in wanted]
        else:
            found = [each for each in cli_json(*command) if each.get("who") != getpass.getuser()]  # restoring
            assert cut_to(found, wanted) == wanted, command

    with Path("survey.csv").open("a") as file:
        file.write("2026-03-02T08:00:00Z,tilt,0.8,\n")
    [result] = cli_json("replay", "mast", "survey.csv", "--db", db)
    assert_exact(result, [0.9, 1.1, 1.1, 1.0, 0.8])  # the second is a window's mean
    assert result["stage"] == "guyed"
    assert [report["new"] for report in cli_json("import", "pier", "sonar.csv")] == [0]


def place_unmigrated(release, folder, db):
    shutil.copytree(release, folder, dirs_exist_ok=True)
    if isinstance(db, Path):
        shutil.copy("database.sqlite", db)
    else:
        load_unmigrated("database.sqlite", db)


def load_unmigrated(file, url):
    """Makes in PostgreSQL what that release would have: its tables, with the fixture's rows."""
    source, target, tables = create_engine(f"sqlite:///{file}"), postgresql.engine(make_url(url)), MetaData()
    with source.connect() as old, target.begin() as new:
        tables.reflect(old)
        if "journal" in tables.tables:  # results are packed, though SQLite still declares them JSON
            tables.tables["results"].c.document.type = schema.PackedJSON()
        config = migrations._config()
        config.attributes["connection"] = new
        alembic.upgrade(config, old.scalar(select(tables.tables["alembic_version"])))
        for name, table in tables.tables.items():
            if name != "alembic_version" and (rows := old.execute(select(table)).mappings().all()):
                new.execute(table.delete())
                new.execute(insert(table), [dict(row) for row in rows])
                if "id" in table.c:
                    new.execute(select(func.setval(f"{name}_id_seq", max(row["id"] for row in rows))))
    source.dispose()
    target.dispose()


@pytest.mark.slow
@pytest.mark.both_databases
@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_an_earlier_database_is_migrated_in_place(release, tmp_path, db, cli, cli_json):
    place_unmigrated(release, tmp_path, db)
    cli("token", "add", "newcomer", "--role", "viewer")
    with Database(db) as database, database.reading() as connection:
        assert differences_from_schema(connection) == []
    for command in ("readings", "history", "alerts"):
        wanted = saved(Path(f"listings/{command}_mast.jsonl"))
        assert cut_to(cli_json(command, "mast"), wanted) == wanted, command
    assert cli_json("log", "mast")[-1]["details"] == {"name": "newcomer", "role": "viewer"}


# Opens a database, and is killed after each statement that changes a table, one further each time.
KILLED_MIGRATION = """
import itertools, os, signal, sys
from sqlalchemy import Engine, event
from storage import migrations
from storage.database import Database

for last in itertools.count(1):
    if not os.fork():
        count = itertools.count(1)

        @event.listens_for(Engine, "after_cursor_execute")
        def kill(connection, cursor, statement, *rest):
            if statement.split()[0] not in ("SELECT", "PRAGMA", "BEGIN") and next(count) == last:
                os.kill(os.getpid(), signal.SIGKILL)

        Database(sys.argv[1]).close()
        os._exit(0)
    if (status := os.waitstatus_to_exitcode(os.wait()[1])) != -signal.SIGKILL:
        print(last - 1)
        sys.exit(status)
"""


@pytest.mark.slow
@pytest.mark.both_databases
@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
def test_a_migration_that_is_killed_loses_nothing(tmp_path, db, cli_json):
    place_unmigrated(RELEASES[0], tmp_path, db)
    kills = subprocess.check_output([sys.executable, "-c", KILLED_MIGRATION, str(db)], cwd=ROOT)
    assert int(kills) >= 10
    with Database(db) as database, database.reading() as connection:
        assert differences_from_schema(connection) == []
    for command in (["readings", "mast"], ["history", "mast"], ["alerts", "mast"], ["runs", "pier"]):
        wanted = saved(Path(f"listings/{'_'.join(command)}.jsonl"))
        assert cut_to(cli_json(*command), wanted) == wanted, command


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_no_stored_run_is_paid_for_again(release, tmp_path):
    shutil.copytree(release, tmp_path, dirs_exist_ok=True)
    [runner] = load_asset(tmp_path / "pier").runners
    runs = saved(tmp_path / "listings/runs_pier.jsonl")
    wanted = [Inputs(run["stage"], tuple(run["inputs"].values())) for run in runs]
    with Database(tmp_path / "database.sqlite") as database:
        assert set(_StoredRuns(database, "pier", runner, adding=False).find(wanted)) == set(wanted) != set()


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
@pytest.mark.parametrize(("name", "sensor"), [("mast", "tilt"), ("pier", "sonar")])
def test_an_earlier_checkpoint_resumes_warm_and_is_audited(release, tmp_path, name, sensor):
    shutil.copytree(release, tmp_path, dirs_exist_ok=True)
    with Database(tmp_path / "database.sqlite") as database, database.reading() as connection:
        state = states.get(connection, name).whole
    updater = Updater.resume(load_asset(tmp_path / name), list, state)
    [result] = updater.update([Reading(sensor, 0.5)], datetime.now(UTC)).results.values()
    assert (result.start, result.status) == ("warm", "ok")
    if release.name == "0.1.0":
        assert result.samples > 5000 if name == "mast" else "standard deviations" in result.message


@pytest.mark.parametrize(
    "release", [each for each in RELEASES if (each / "weir").exists()], ids=lambda path: path.name
)
def test_an_earlier_checkpoint_keeps_its_checks_and_processes(release, tmp_path, cli_json):
    shutil.copytree(release, tmp_path, dirs_exist_ok=True)
    with Path("weir.csv").open("a") as file:
        file.write("2026-03-10T00:00:00Z,12,0\n")
    [result] = cli_json("replay", "weir", "weir.csv", "--db", "database.sqlite")
    assert (result["start"], result["status"]) == ("warm", "unreliable")
    assert {check["kind"] for check in result["checks"]} == {"shift", "outlier"}
    assert result["alternative"]["beta"] == pytest.approx(1.1, abs=0.15)


@pytest.mark.parametrize(
    "release", [each for each in RELEASES if (each / "pole").exists()], ids=lambda path: path.name
)
def test_an_earlier_journal_is_taken_up(release, tmp_path, cli_json):
    shutil.copytree(release, tmp_path, dirs_exist_ok=True)
    with Database("database.sqlite") as database, database.reading() as connection:
        assert states.get(connection, "pole").since
    Path("more.csv").write_text("time,tilt\n2026-05-01T00:00:00Z,0\n")
    [result] = cli_json("replay", "pole", "more.csv", "--db", "database.sqlite")
    assert result["start"] == "warm"
    assert_exact(result, [*((k % 7 - 5) / 4 for k in range(140)), 0.25, 0])


OPENING = {
    "replay": "mast readings.csv",
    "diagnose": "mast",
    "predict": "mast",
    "what-if": "mast",
    "triggers": "mast",
    "allowable": "mast --beta 3",
    "worth": "mast --failure-cost 2 --action-cost 1",
    "compare": "mast mast",
    "run": "mast --broker-port 0",
    "import": "mast readings.csv",
    "retry": "mast",
    "retract": "mast --reading 1 --reason loose",
    "stage": "mast",
    "ack": "mast leaning",
    "silence": "mast --for 1h",
    "test-alert": "mast",
    "status": "",
    "history": "mast",
    "readings": "mast",
    "alerts": "mast",
    "log": "mast",
    "runs": "mast",
    "token add": "anna --role viewer",
    "token list": "",
    "token revoke": "anna",
    "report": "mast",
    "space": "--thin --thin-after 0s --compact",
    "backup": "another.db",
    "restore": "backup.db --overwrite",
}


@pytest.mark.both_databases
def test_every_command_refuses_a_newer_database_untouched(request, mast_folder, db, cli):
    commands = main.commands | {
        f"token {name}": each for name, each in main.commands["token"].commands.items()
    }
    assert set(OPENING) == {name for name, each in commands.items() if "db" in [p.name for p in each.params]}
    Path("readings.csv").write_text("sensor,value\ntilt,1\n")
    cli("import", "mast", "readings.csv")
    cli("backup", "backup.db")
    newer = "UPDATE alembic_version SET version_num = '9999'"
    if isinstance(db, Path):
        with closing(sqlite3.connect(db)) as connection, connection:
            connection.execute(newer)
    else:
        request.getfixturevalue("postgres").sql(newer, db)

    def fingerprint():
        if isinstance(db, Path):
            return {path.name: path.read_bytes() for path in db.parent.glob(f"{db.name}*")}
        # Any write gives a row a new `xmin`, and any change to a table gives one to its row in the catalogue.
        tables = [*schema.metadata.tables, "alembic_version", "pg_class"]
        versions = " UNION ALL ".join(f"SELECT '{table}', xmin::text FROM {table}" for table in tables)
        return sorted(request.getfixturevalue("postgres").sql(versions, db))

    before = fingerprint()
    for command, arguments in OPENING.items():
        refusal = cli(*f"{command} {arguments}".split(), "--db", db, status=2)
        assert "newer relwatch" in refusal.stderr, command
        assert fingerprint() == before, command
