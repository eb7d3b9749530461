import pytest

from monitor.assets.loading import load_asset
from monitor.ingestion.store.retracting import retract_reading
from monitor.recording.recorder import Recorder
from storage.queries import assets, readings, results
from tests.harness.ingestion import CHANNEL, LATER, counting, send, stored
from tests.harness.mast import assert_exact, minute, tilt, write_mast
from tests.harness.waiting import until

WINDOW = {"[sensors.tilt]": '[sensors.tilt]\nwindow = { every = "10min" }'}


@pytest.mark.both_databases
def test_a_retraction_is_recomputed_kept_and_undone(cli, cli_json, database, mast):
    send(database, mast, tilt(1, 0.5), tilt(2, 3.0))
    Recorder(database, mast, 1).catch_up(LATER)
    assert "toppling" in cli("retract", "mast", "--reading", 2, "--reason", "a bird").stdout
    assert send(database, mast, tilt(2, 3.0)).repeated == 1
    assert "RETRACTED: a bird" in cli("readings", "mast").stdout
    cli("retract", "mast", "--undo", 1)
    for result, values in zip(cli_json("history", "mast"), ([0.5, 3.0], [0.5], [0.5, 3.0]), strict=True):
        assert_exact(result, values)
    assert [bool(each["undone"]) for each in cli_json("retract", "mast", "--list")] == [True]


@pytest.mark.both_databases
def test_periods_cover_late_readings_and_may_overlap(cli_json, database, mast_folder):
    asset = load_asset(write_mast(mast_folder, {"conditions": 'timezone = "+01:00"\nconditions'}))
    send(database, asset, *(tilt(count, count / 10) for count in (1, 2, 4, 6)))
    loose = ["retract", "mast", "--sensor", "tilt", "--reason", "loose"]
    assert cli_json(*loose, "--from", "2026-03-01 01:02", "--to", minute(4))[0]["readings"] == 2
    assert cli_json(*loose, "--from", minute(4))[0]["readings"] == 1
    send(database, asset, tilt(3, 0.3), tilt(9, 0.9))
    assert [row["value"] for row in counting(database)] == [0.1]
    assert cli_json("retract", mast_folder, "--undo", 1)[0]["readings"] == 2
    assert_exact(cli_json("status")[0], [0.1, 0.2, 0.3])


@pytest.mark.both_databases
def test_windows_and_joins_follow_a_retraction(cli, cli_json, database, mast_folder):
    asset = load_asset(write_mast(mast_folder, WINDOW | CHANNEL))
    others = [tilt(c, v) | {"sensor": s} for s, c, v in [("sway", 1, 0.3), ("load", 1, 9), ("load", 3, 1)]]
    send(database, asset, tilt(1, 1.0), tilt(2, 7.0), tilt(11, 5.0), *others)
    cli("retract", "mast", "--reading", counting(database)[-1]["number"], "--reason", "a window")
    for sensor, count in (("tilt", 2), ("load", 1)):
        cli("retract", "mast", "--sensor", sensor, "--time", minute(count), "--reason", "a spike")
    assert_exact(cli_json("status")[0], [1.0, 0.3])


@pytest.mark.both_databases
def test_a_retraction_during_an_update_is_not_lost(database, mast):
    send(database, mast, tilt(1, 0.5), tilt(2, 3.0))
    with database.writing() as connection:
        progress, rows = assets.progress(connection, "mast"), readings.waiting(connection, "mast")
        retract_reading(connection, "mast", 2, "a bird", LATER)
    recorder = Recorder(database, mast, 1)
    recorder.update(progress, rows, LATER)
    assert_exact(recorder.catch_up(LATER).results[0].to_dict(), [0.5])
    assert recorder.catch_up(LATER) is None


@pytest.mark.slow
def test_a_daemon_closes_windows_and_follows_retractions(cli, database, mast_folder, start_daemon):
    def used(count):
        with database.reading() as connection:
            return [result["n_readings"] for result in results.latest(connection, "mast")] == [count]

    asset = load_asset(write_mast(mast_folder, WINDOW))
    send(database, asset, tilt(1), tilt(11))
    start_daemon(mast_folder, "--broker-port", 0)
    until(lambda: used(2))
    send(database, asset, tilt(1) | {"time": LATER.isoformat()})  # its window was open when it came
    until(lambda: used(3))
    assert "daemon" in cli("retract", "mast", "--sensor", "tilt", "--to", minute(11), "--reason", "x").stderr
    until(lambda: used(1))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--reading 1", "--reason is needed"),
        ("--sensor tilt --reason x", "--sensor goes with"),
        ("--reading 7 --reason x", "no reading 7"),
        ("--sensor tlit --all --reason x", "`tilt`"),
        ("--sensor tilt --time 2026-01-01 --reason x", "no reading to retract"),
        ("--sensor tilt --id 4 --reason x", "no reading with id"),
        ("--sensor tilt --from 2026-05-01 --to 2026-01-01 --reason x", "ends before"),
        ("--undo 1", "no retraction 1"),
    ],
)
def test_a_mistaken_retraction_changes_nothing(cli, database, mast, arguments, cause):
    send(database, mast, tilt(1))
    assert cause in cli("retract", "mast", *arguments.split(), status=2).stderr
    assert (len(counting(database)), cli("retract", "mast", "--list").stdout) == (1, "")


@pytest.mark.both_databases
def test_rejections_are_retried_once_the_file_is_mended(cli, cli_json, database, mast_folder, tmp_path):
    narrow = load_asset(write_mast(mast_folder, {'unit = "mm"': "valid_range = [0, 1]"}))
    send(
        database,
        narrow,
        {"sensor": "tilt", "value": 0.5},
        {"sensor": "tilt", "value": 2},
        tilt(1, 50),
        "junk",
    )
    (tmp_path / "timed.csv").write_text(f"time,tilt\n{minute(2)},0.1\n{minute(3)},3\n")
    (tmp_path / "untimed.csv").write_text("tilt\n0.2\n4\n")
    cli("import", mast_folder, "timed.csv", "untimed.csv")
    write_mast(mast_folder, {'unit = "mm"': "valid_range = [0, 9]"})
    assert cli_json("retry", mast_folder) == [{"asset": "mast", "new": 2, "repeated": 0, "rejected": 3}]
    assert cli_json("retry", mast_folder)[0]["new"] == 0
    cli("import", mast_folder, "timed.csv", "untimed.csv")
    assert sorted(row["value"] for row in stored(database)) == [0.1, 0.2, 0.5, 2, 3, 4]
    assert len(cli_json("readings", "mast", "--rejected")) == 3
