"""`import`'s reports, and CSV exports."""

import csv
import io

from tests.harness.mast import minute, write_mast


def test_a_dry_run_shows_how_a_file_is_understood_and_stores_nothing(
    cli, cli_json, mast_folder, tmp_path, db
):
    (tmp_path / "a.csv").write_text("Date;Tilt (cm)\n13/04/2026;1,5\n14/04/2026;x\n")
    [report] = cli_json("import", mast_folder, "a.csv", "--dry-run")
    assert (report["usable"], report["rejected"], report["date_order"]) == (1, 1, "dmy")
    assert [(r["time"], r["value"]) for r in report["readings"]] == [("2026-04-13T00:00:00Z", 15)]
    assert "column 2 'Tilt (cm)', in cm" in cli("import", mast_folder, "a.csv", "--dry-run").stdout
    assert not db.exists()


def test_rejections_are_counted_by_their_reason(cli_json, mast_folder, tmp_path):
    (tmp_path / "a.csv").write_text("tilt,sway\n1,\n,2\n" + "".join(f"x{n},\n" for n in range(50)))
    [report] = cli_json("import", mast_folder, "a.csv")
    assert sorted(report["reasons"].values()) == [1, 50]


def test_exported_readings_hold_no_formula_and_import_to_the_same(cli, cli_json, tmp_path):
    channel = '[channels.load]\ntolerance = "1min"\n[[alerts]]'
    folder = write_mast(
        tmp_path / "mast", {'variable = "lean"': 'variable = "lean"\nscale = 2', "[[alerts]]": channel}
    )
    rows = [f"{minute(1)},tilt,-1.5,=1+1,<=,@x", f"{minute(2)},sway,3,,,", f"{minute(2)},load,4,,,"]
    (tmp_path / "a.csv").write_text("\n".join(["time,sensor,value,id,relation,+note", *rows]))
    cli("import", folder, "a.csv")
    text = cli("readings", "mast", "--csv").stdout
    cells = [cell for row in csv.reader(io.StringIO(text), quoting=csv.QUOTE_NONNUMERIC) for cell in row]
    assert {"'=1+1", "'@x", -3} <= set(cells)
    assert not any(cell.startswith(tuple("=+-@")) for cell in cells if isinstance(cell, str))

    (tmp_path / "b.csv").write_text(text)
    assert cli_json("import", folder, "b.csv")[0]["repeated"] == 3
    cli("import", folder, "b.csv", "--db", "other.db")
    keys = ("time", "sensor", "value", "id", "relation", "conditions")
    first, second = (
        [[r[key] for key in keys] for r in cli_json("readings", "mast", "--db", db)]
        for db in ("relwatch.db", "other.db")
    )
    assert first == second


def test_exported_history_has_a_column_for_each_number(cli, cli_json, mast_folder, tmp_path, db):
    (tmp_path / "a.csv").write_text("tilt\n0.5\n")
    [result] = cli_json("replay", mast_folder, "a.csv", "--db", db, "--seed", 1)
    [row] = csv.DictReader(io.StringIO(cli("history", "mast", "--csv").stdout))
    assert float(row["interval.high"]) == result["interval"][1]
    assert float(row["posterior.lean.mean"]) == result["posterior"]["lean"]["mean"]


def test_blank_cells_and_a_time_that_steps_back_are_told(cli, cli_json, mast_folder, tmp_path):
    rows = "2026 05 14 23:59,1,1,1\n2026 05 14 0:00,,1,1\n2026 05 15 0:01,,1,1\n"
    (tmp_path / "a.csv").write_text("time,tilt,sway,load\n" + rows)
    outcome = cli("import", mast_folder, "a.csv")
    assert "2 blank: tilt, which has no value in the last 2 rows" in outcome.stdout
    assert "a.csv:3: time steps back by 23:59:00" in outcome.stderr
    assert cli_json("import", mast_folder, "a.csv")[0]["blank"] == {"tilt": 2}
