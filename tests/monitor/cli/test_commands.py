import pytest

from monitor.examples import EXAMPLES
from storage.queries import outbox
from tests.harness.mast import assert_exact, minute, write_mast

VALUES = [0.4, 3.5, 3.0, -1.0, -0.5, 0.1]


def write(path, values, timed=True):
    rows = [f"{minute(count) if timed else ''},{value}" for count, value in enumerate(values)]
    path.write_text("\n".join(["time,tilt", *rows]))
    return path


def timeless(results):
    return [result | {"seconds": None} for result in results]


@pytest.mark.parametrize("example", EXAMPLES)
def test_init_writes_an_asset_that_takes_its_own_readings(cli, cli_json, tmp_path, example):
    if "replay" not in cli("init", "new/asset", "--example", example).stdout:
        assert "[sensors" not in (tmp_path / "new/asset/asset.toml").read_text(encoding="utf-8")
        return
    (counts,) = cli_json("import", "new/asset", "new/asset/readings.csv")
    assert (counts["new"] > 0, counts["rejected"]) == (True, 0)


def test_init_never_overwrites(cli, tmp_path):
    (tmp_path / "model.py").write_text("mine")
    assert "already holds model.py" in cli("init", ".", status=2).stderr
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("model.py", "mine")]
    assert "did you mean `plate`" in cli("init", "a", "--example", "plaet", status=2).stderr
    cli("init", "a")
    assert 'name = "plate"' in (tmp_path / "a" / "asset.toml").read_text(encoding="utf-8")


def test_check(cli, cli_json, mast_folder):
    assert_exact(cli_json("check", mast_folder, "--seed", 1)[0], [])
    assert "share in toppling" in cli("check", mast_folder).stdout


@pytest.mark.parametrize("command", ["check", "run"])
def test_a_failing_sensor_model_is_found_before_any_reading(cli, mast_folder, db, command):
    (mast_folder / "raise").touch()
    assert "the solver diverged" in cli(command, mast_folder, status=2).stderr
    assert not db.exists()


def test_two_assets_of_one_name_are_refused(cli, mast_folder, tmp_path):
    assert "both name" in cli("run", mast_folder, write_mast(tmp_path / "copy"), status=2).stderr


def test_estimate_counts_a_repeat_once_and_stores_nothing(cli_json, mast_folder, tmp_path, db):
    file = write(tmp_path / "a.csv", VALUES)
    file.write_text(file.read_text() + f"\n{minute(0)},{VALUES[0]}")
    (result,) = cli_json("estimate", mast_folder, file, "--seed", 1)
    assert_exact(result, VALUES)
    assert result["start"] == "cold"
    assert not db.exists()


@pytest.mark.parametrize("command", ["estimate", "replay"])
def test_bad_rows_are_never_passed_over_in_silence(cli, mast_folder, tmp_path, command):
    file = write(tmp_path / "a.csv", [0.5, "oops"])
    refused = cli(command, mast_folder, file, status=2)
    assert refused.stdout == ""
    skipped = cli(command, mast_folder, file, "--skip-bad-rows")
    assert "toppling" in skipped.stdout
    for outcome in (refused, skipped):
        assert "a.csv:3: tilt: value must be a number, not 'oops'" in outcome.stderr


def test_replay_makes_one_update_for_each_time_in_order(cli_json, mast_folder, tmp_path, db):
    (tmp_path / "a.csv").write_text(f"time,load,tilt,sway\n{minute(2)},1,0.1,\n{minute(1)},1,0.2,0.3\n")
    first, second = cli_json("replay", mast_folder, "a.csv", "--seed", 1, env={"RELWATCH_DB": str(db)})
    assert_exact(first, [0.2, 0.3])
    assert_exact(second, [0.2, 0.3, 0.1])
    assert [(r["time"], r["start"]) for r in (first, second)] == [(minute(1), "cold"), (minute(2), "warm")]
    assert not db.exists()


def test_replay_sets_the_clock_by_the_readings(cli_json, tmp_path):
    edits = {
        'name = "mast"': f'name = "mast"\nstart = {minute(-1440)}',
        "[limit_states.toppling]": '[limit_states.toppling]\nfunction = "aged"\nat = { days = "now" }',
    }
    folder = write_mast(
        tmp_path / "mast", edits, "def aged(lean, wind, days):\n    return 4 - lean - wind - days"
    )
    assert cli_json("replay", folder, write(tmp_path / "a.csv", [0.1]))[0]["at"] == {"days": 1.0}


@pytest.mark.parametrize("timed", [True, False])
def test_a_resumed_replay_equals_an_unbroken_one(cli_json, mast_folder, tmp_path, timed):
    part, whole = write(tmp_path / "part.csv", VALUES[:3], timed), write(tmp_path / "all.csv", VALUES, timed)
    unbroken = cli_json("replay", mast_folder, whole, "--seed", 5)
    runs = [
        cli_json("replay", mast_folder, f, "--seed", 5, "--db", "relwatch.db") for f in (part, whole, whole)
    ]
    assert [len(run) for run in runs] == [3, 3, 0]
    assert timeless(runs[0] + runs[1]) == timeless(cli_json("history", "mast")) == timeless(unbroken)
    assert_exact(unbroken[-1], VALUES)


def test_replay_uses_imported_readings_and_leaves_only_the_last_word_to_publish(
    cli, cli_json, mast_folder, tmp_path, db, database
):
    file = write(tmp_path / "a.csv", VALUES)
    cli("import", mast_folder, file)
    assert "6 waiting" in cli("status").stdout
    assert len(cli_json("replay", mast_folder, file, "--db", db, "--seed", 1)) == 6
    assert [alert["state"] for alert in cli_json("alerts", "mast")] == ["firing", "resolved"]
    with database.reading() as connection:
        alert, result = outbox.oldest(connection, "mqtt", 99).values()
    assert '"resolved"' in alert.payload
    assert '"n_readings": 6' in result.payload


def test_the_tables_show_what_is_stored(cli, cli_json, mast_folder, tmp_path, db):
    cli("replay", mast_folder, write(tmp_path / "a.csv", [0.0, 6.0]), "--db", db, "--seed", 1)
    last = cli_json("history", "mast", "--last", 1)[0]
    assert last["n_readings"] == 2
    for command in (["status"], ["history", "mast"]):
        assert f"{last['pf']:.2e}" in cli(*command).stdout
    assert "ALERT leaning is firing" in cli("status", "--check", status=3).stdout
    assert "is below 2" in cli("alerts", "mast").stdout
    assert ["SURPRISING" in line for line in cli("readings", "mast").stdout.splitlines()[2:]] == [False, True]


def test_import_goes_on_past_a_bad_file(cli, cli_json, mast_folder, tmp_path):
    write(tmp_path / "good.csv", [1, "x", "", 2])
    write(tmp_path / "useless.csv", ["y"])
    outcome = cli("import", mast_folder, "absent.csv", "useless.csv", "good.csv", status=2)
    assert "good.csv: 2 new, 0 repeated, 1 empty, 1 rejected" in outcome.stdout
    assert "absent.csv" in outcome.stderr
    assert "useless.csv: none of its readings" in outcome.stderr
    assert [r["source"] for r in cli_json("readings", "mast", "--rejected")] == [
        "useless.csv:2",
        "good.csv:3",
    ]


def test_users_text_stays_text(cli, tmp_path):
    name = "[bold]a';--"
    folder = write_mast(tmp_path / "mast", {'"mast"': f'"{name}"'})
    (tmp_path / "a\x1b[2J.csv").write_text("id,tilt\n[/red]:smile:,1\n2,\x1b[31m\n")
    outcomes = [cli("import", folder, "a\x1b[2J.csv"), cli("status"), cli("readings", name, "--rejected")]
    assert name in outcomes[1].stdout
    assert "[/red]:smile:" in cli("readings", name).stdout
    assert "a\\x1b[2J.csv" in outcomes[0].stdout
    assert not any("\x1b" in outcome.output for outcome in outcomes)


def test_looking_creates_nothing_and_names_what_is_missing(cli, cli_json, mast_folder, tmp_path, db):
    assert "there is no database" in cli("status", status=2).stderr
    assert not db.exists()
    elsewhere = {"RELWATCH_DB": f"sqlite:///{tmp_path / 'other.db'}"}
    cli("import", mast_folder, write(tmp_path / "a.csv", [1]), env=elsewhere)
    assert len(cli_json("readings", "mast", "--db", "other.db")) == 1
    assert "did you mean `mast`" in cli("history", "mats", env=elsewhere, status=2).stderr
