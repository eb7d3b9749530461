"""The log of who did what: from the commands, the API and the daemon."""

import getpass
import re
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from sqlalchemy import delete

from monitor.assets.loading import load_asset
from monitor.ingestion.store.storing import Tally
from monitor.web.api.post_log import PostLog
from monitor.web.api.shapes import LogEntryShape
from monitor.web.context import Context
from storage import schema
from storage.queries import action_log
from storage.queries.action_log import Act, Actor
from tests.harness.daemons import ROOT
from tests.harness.http import READINGS, TOKEN, bearer, every_page, served
from tests.harness.mast import minute, tilt, write_mast


@pytest.fixture
def rows(tmp_path, database, mast_folder):
    (tmp_path / "rows.csv").write_text(f"time,tilt\n{minute(0)},0.1\n{minute(1)},0.2\n")
    return "rows.csv"


def test_commands_are_logged(rows, cli, cli_json):
    cli("import", "mast", rows)
    cli("import", "mast", rows, "--dry-run")
    cli("retry", "mast")
    cli("test-alert", "mast")
    cli("token", "add", "anna", "--role", "viewer", "--reason", "night\x1b[2J duty")
    cli("token", "revoke", "anna")
    entries = cli_json("log", "mast")
    assert [(each["asset"], each["action"], each["what"]) for each in entries] == [
        ("mast", "import", "imported rows.csv: 2 new, 0 repeated, 0 rejected"),
        ("mast", "retry", "tried the rejected readings again: 0 new, 0 repeated, 0 rejected"),
        ("mast", "test-alert", "sent a test alert to mqtt"),
        (None, "token-add", "added the token anna, as viewer"),
        (None, "token-revoke", "revoked the token anna"),
    ]
    assert {(each["who"], each["via"]) for each in entries} == {(getpass.getuser(), "command")}
    assert r"night\x1b[2J duty" in cli("log", "mast", "--last", 2).stdout
    assert "`mast`" in cli("log", "mats", status=2).stderr


def test_an_interrupted_import_is_logged(rows, cli, cli_json, monkeypatch):
    def fail(*arguments):
        if stored:
            raise OSError("the disk is full")
        stored.append(1)
        return Tally(new=1)

    stored = []
    cli("import", "mast", rows)
    monkeypatch.setattr("monitor.ingestion.importing._PER_TRANSACTION", 1)
    monkeypatch.setattr("monitor.ingestion.importing.store_entries", fail)
    cli("import", "mast", rows, status=1)
    assert cli_json("log", "mast")[-1]["what"] == "imported rows.csv in part, and was interrupted"


def test_a_command_logs_the_edit_that_it_finds(rows, mast, mast_folder, cli, cli_json):
    def edits():
        cli("import", "mast", rows)
        return [each["details"] for each in cli_json("log", "mast") if each["action"] == "edit"]

    edits()
    write_mast(mast_folder, {"[variables]": "# a comment\n[variables]"})
    assert edits() == []
    hook = '[destinations.hook]\nkind = "webhook"\nurl_env = "HOOK"\n[[alerts]]'
    write_mast(mast_folder, {"2.0": "2.5", "[[alerts]]": hook}, model="LIMIT = 1\n")
    edits()
    [edit] = edits()
    assert edit["changes"] == [
        "changed alerts.leaning.beta_below from 2.0 to 2.5",
        "added destinations.hook.kind",
        "added destinations.hook.url_env",
        "changed the file model.py",
    ]
    assert (edit["fingerprint_before"], edit["fingerprint"]) == (
        mast.fingerprint,
        load_asset("mast").fingerprint,
    )


@pytest.mark.slow
def test_an_edit_since_an_earlier_release_is_found(rows, mast_folder, database, db, cli, cli_json):
    cli("replay", "mast", rows, "--db", db)
    with database.writing() as connection:
        connection.execute(delete(schema.properties).where(schema.properties.c.name.startswith("edition")))
    write_mast(mast_folder, {"sd = 0.5": "sd = 0.6"})
    cli("retract", "mast", "--reading", 1, "--reason", "loose")
    assert [each["action"] for each in cli_json("log", "mast")] == ["replay", "retract", "edit"]


@pytest.mark.slow
def test_the_daemon_logs_the_edits_that_it_accepts(rows, mast_folder, start_daemon, cli, cli_json):
    cli("import", "mast", rows)
    write_mast(mast_folder, {"2.0": "2.5"})
    daemon = start_daemon(mast_folder, "--broker-port", 0).ready()
    write_mast(mast_folder, {"2.0": "3.0"})
    daemon.logged("reloaded from")
    daemon.stop()
    assert [(each["via"], each["what"]) for each in cli_json("log", "mast")[1:]] == [
        ("daemon", "started with an edit of the asset: changed alerts.leaning.beta_below from 2.0 to 2.5"),
        ("daemon", "accepted an edit of the asset: changed alerts.leaning.beta_below from 2.5 to 3.0"),
    ]


@pytest.mark.slow
@pytest.mark.both_databases
def test_operators_posts_are_logged_and_served_in_pages(database, mast, cli_json):
    tokens = [
        cli_json("token", "add", name, "--role", role)[0]["token"]
        for name, role in (("anna", "operator"), ("box", "gateway"))
    ]
    with served(Context(database, {"mast": mast}), TOKEN) as client:
        for count, token in enumerate([*tokens, TOKEN]):
            client.headers.update(bearer(token))
            for _ in range(2):  # a repeat changes nothing
                client.post(READINGS, json=tilt(count)).raise_for_status()
        entries = every_page(client, "/api/v1/assets/mast/log?limit=3")
    assert entries == cli_json("log", "mast")
    assert [(each["who"], each["via"], each["details"]["new"]) for each in entries[2:]] == [
        ("anna", "api", 1),
        ("operator", "api", 1),
    ]
    assert all(LogEntryShape.model_validate(each).model_fields_set == set(each) for each in entries)


@pytest.mark.both_databases
def test_a_stream_under_the_shared_token_cannot_flood_the_log(database):
    midnight, log = datetime(2026, 3, 1, tzinfo=UTC), PostLog()
    with database.writing() as connection:
        for hour in range(26):
            log = PostLog() if hour in (5, 15) else log  # restarts
            now = midnight + timedelta(hours=hour)
            log.note(Act(connection, "mast", Actor("operator", "api"), now), Tally(new=1))
        entries = list(action_log.listing(connection, "mast"))
    assert [each["time"].hour for each in entries] == [*range(10), 0, 1]
    assert ["not logged" in each["what"] for each in entries] == [each == 9 for each in range(12)]


def test_no_source_file_alters_the_log():
    """Besides these, only `storage.copying` reaches the table, and the tests of backups hold it to this."""
    altering = re.compile(
        r"\b(update|delete|truncate|drop)(_table| from| table)?[ (\"']+(schema\.)?actions\b"
        r"|\bactions\.(update|delete|drop)\(",
        re.IGNORECASE,
    )
    naming = re.compile(r"schema\.actions\b|schema import (\([^)]*|[^\n]*)\bactions\b")
    for sample in ("delete(actions)", "update(schema.actions)", "actions.delete()", "DELETE FROM actions"):
        assert altering.search(sample)
    files = [
        file for package in ("monitor", "storage", "relwatch") for file in (ROOT / package).rglob("*.py")
    ]
    sources = {file.relative_to(ROOT): file.read_text(encoding="utf-8") for file in files}
    assert [file for file, text in sources.items() if altering.search(text)] == []
    assert {file for file, text in sources.items() if naming.search(text)} == {
        Path("storage/queries/action_log.py"),
        *(Path(f"storage/queries/{name}.py") for name in ("browsing", "glances", "pages", "periods")),
        Path("storage/copying.py"),
        Path("storage/space.py"),
        Path("monitor/web/api/routes.py"),
    }
