"""`relwatch stage`, and what updates make of it."""

from datetime import UTC, datetime

import pytest

from monitor.assets.loading import load_asset
from monitor.recording.recorder import Recorder
from tests.harness.mast import minute, write_mast
from tests.harness.waiting import until

STAGES = {"conditions": 'stages = ["base", "shaft", "top"]\nconditions'}
MODEL = (
    "def toppling(lean, wind, stage):\n    return {'base': 5, 'shaft': 4, 'top': 3}[stage] - lean - wind\n"
)


@pytest.fixture
def folder(tmp_path):
    return write_mast(tmp_path / "site", STAGES, MODEL)


@pytest.fixture
def survey(folder, tmp_path, cli):
    def store(count, stage):
        (tmp_path / "survey.csv").write_text(f"time,stage,tilt\n{minute(count)},{stage},0\n")
        cli("import", folder, "survey.csv")

    return store


@pytest.fixture
def restart(folder, database, cli_json):
    """Catches up as a new process would, and returns the stage, on which `status` and `stage` must agree."""

    def catch_up():
        (expected,) = cli_json("stage", "mast")
        Recorder(database, load_asset(folder), 1).catch_up(datetime.now(UTC))
        assert cli_json("status")[0]["stage"] == expected["stage"]
        return expected["stage"]

    return catch_up


@pytest.mark.both_databases
def test_before_there_is_a_database(folder, db, cli):
    assert cli("stage", folder).stdout == "* base\n  shaft\n  top\n"
    assert "did you mean `shaft`" in cli("stage", folder, "shft", status=2).stderr
    assert "database" in cli("status", status=2).stderr  # none has been made
    cli("stage", folder, "shaft")
    assert cli("stage", "mast").stdout == "  base\n* shaft\n  top\n"
    assert "did you mean `mast`" in cli("stage", "mats", status=2).stderr


def test_an_asset_without_stages(mast_folder, cli):
    assert "lists no `stages`" in cli("stage", mast_folder, "top", status=2).stderr


@pytest.mark.both_databases
@pytest.mark.slow
def test_the_stage_goes_back_survives_refits_and_moves_on(folder, cli, survey, restart, database):
    survey(1, "top")
    assert restart() == "top"
    survey(2, "top")  # still waiting when the stage is set
    cli("stage", "mast", "base")
    assert restart() == "base"
    assert Recorder(database, load_asset(folder)).catch_up(datetime.now(UTC)) is None
    assert "stage=top" in cli("status").stdout.partition("forecast of")[2]
    write_mast(folder, STAGES, MODEL + "# edited\n")
    assert restart() == "base"
    survey(3, "shaft")
    assert restart() == "shaft"
    write_mast(folder, STAGES, MODEL)
    assert restart() == "shaft"


@pytest.mark.both_databases
def test_a_reading_that_comes_before_the_update_still_moves_it_on(folder, cli, survey, restart):
    cli("stage", folder, "shaft")
    survey(1, "top")
    assert restart() == "top"


def test_a_stage_that_the_file_no_longer_lists_is_reported(folder, cli, database, caplog):
    cli("stage", folder, "top")
    write_mast(folder, {"conditions": 'stages = ["base", "shaft"]\nconditions'}, MODEL)
    assert Recorder(database, load_asset(folder), 1).catch_up(datetime.now(UTC)).results[0].stage == "base"
    assert "was set to `top`" in caplog.text


@pytest.mark.slow
def test_a_running_daemon_updates_and_publishes(folder, cli, connect, start_daemon):
    daemon = start_daemon(folder, "--broker-port", 0)
    peer = connect(daemon.embedded_broker())
    assert peer.result_after(0)["stage"] == "base"
    cli("stage", "mast", "top")
    until(lambda: peer.results()[-1]["stage"] == "top", lambda: daemon.log)
    daemon.stop()
