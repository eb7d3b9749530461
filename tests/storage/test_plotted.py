"""The rows that plots show, against a look at every row."""

import random
from datetime import UTC, datetime, timedelta

import pytest
from sqlalchemy import delete, event, select

from monitor.recording.recorder import Recorder
from monitor.recording.sketch_keeping import sketch_portion
from storage import schema
from storage.queries import sketches
from storage.queries.plotted import PlottedRows
from storage.queries.readings import amend_all
from storage.queries.sketching import OF_READINGS, OF_RESULTS
from storage.queries.stretches import WHOLE, RowSpan, SketchTree
from tests.harness.histories import at_beta, store_history
from tests.harness.mast import minute

pytestmark = pytest.mark.both_databases


def every(connection, table):
    return connection.execute(select(table).order_by(table.c.id)).all()


def drop_sketches(database):
    """As an earlier release left the database."""
    with database.writing() as connection:
        connection.execute(delete(schema.sketches))
        connection.execute(delete(schema.properties).where(schema.properties.c.name.startswith("sketched")))


def test_a_span_has_its_own_rows_and_a_result_beyond_each_end(database, mast):
    store_history(database, mast, 200, reading_changes={77: {"value": 9}, 99: {"value": -9}})
    with database.reading() as connection:
        plotted = PlottedRows(connection, "mast", 5)
        rows, _ = plotted.telling_readings("tilt", 4.0, above=8)
        assert {77, 99} & {row["ordinal"] for row in rows} == {77}
        assert 99 in [row["ordinal"] for row in plotted.telling_readings("tilt", 4.0, below=-8)[0]]
        span = RowSpan(rows[0]["time"] + timedelta(minutes=50), rows[0]["time"] + timedelta(minutes=54))
        rows, count = plotted.telling_readings("tilt", 4.0, span)
        assert ([row["ordinal"] for row in rows], count) == ([50, 51, 52, 53, 54], 5)
        for each in (span, RowSpan(52, 56)):
            assert [row["revision"] for row in plotted.worst_results("toppling", each)] == list(range(51, 58))


@pytest.mark.parametrize("is_sketched", [True, False])
def test_the_worst_points_are_kept(database, mast, is_sketched):
    changes = {index: {"stage": "late"} for index in range(777, 1000)}
    changes |= {123: at_beta(-0.5), 124: at_beta(0.5), 411: at_beta(6) | {"status": "unreliable"}}
    changes |= {555: {"pf": 1, "beta": None}, 556: at_beta(-3)}
    left_out = {index: {"standing": "retracted", "ordinal": None} for index in range(600, 700)}
    store_history(database, mast, 1000, changes, left_out | {333: {"surprise": -1e300}})
    if not is_sketched:
        drop_sketches(database)
    with database.reading() as connection:
        plotted = PlottedRows(connection, "mast", 10)
        places = [row["revision"] - 2 for row in plotted.worst_results("toppling")]
        readings, count = plotted.telling_readings("tilt", 4.0)
        assert plotted.stage_starts(["toppling"]) == {"late": every(connection, schema.results)[778].time}
    assert places == sorted(places)
    assert {-1, 123, 411, 555, 777, 999} <= set(places)
    assert len(places) < 20
    assert count == 1000
    assert {0, 333, 999} <= {row["ordinal"] for row in readings}
    assert "retracted" in {row["standing"] for row in readings}
    assert len(readings) < 50


@pytest.mark.slow
def test_any_span_has_its_count_and_its_worst_though_times_are_out_of_order(database, mast):
    draw, now = random.Random(2), datetime.now(UTC)
    late = {k: now - timedelta(minutes=draw.uniform(0, 3000)) for k in draw.sample(range(3000), 40)}
    changes = {k: at_beta(draw.uniform(1, 5)) for k in range(3000)}
    readings = {k: {"sensor": "sway"} for k in draw.sample(range(3000), 15)}
    for k, time in late.items():
        changes[k]["time"], readings[k] = time.isoformat(), {"time": time}
    store_history(database, mast, 3000, changes, readings)
    with database.reading() as connection:
        plotted = PlottedRows(connection, "mast", 8)
        results, readings = every(connection, schema.results), every(connection, schema.readings)
        for _ in range(30):
            low, high = sorted(now - timedelta(minutes=draw.uniform(0, 3000)) for _ in range(2))
            shown = {row["revision"] for row in plotted.worst_results("toppling", RowSpan(low, high))}
            inside = [row for row in results if row.time and low <= row.time <= high]
            assert min(inside, key=lambda row: row.beta).revision in shown
            assert len(shown - {row.revision for row in inside}) <= 2
            for sensor in ("tilt", "sway"):
                rows, count = plotted.telling_readings(sensor, 0, RowSpan(low, high))
                own = {
                    r.id: abs(r.surprise) for r in readings if r.sensor == sensor and low <= r.time <= high
                }
                ids = {row["id"] for row in rows}
                assert count == len(own)
                assert ids == set(own) if count <= 24 else max(own, key=own.get) in ids < set(own)


@pytest.mark.slow
def test_a_long_history_is_plotted_from_few_of_its_rows(database, mast):
    store_history(database, mast, 5000)
    asked = []

    def note(connection, statement, several, parameters, options):
        if statement is OF_RESULTS.rows or statement is OF_READINGS.rows:
            asked.append(parameters["stop"] - parameters["start"])

    with database.reading() as connection:
        event.listen(connection, "before_execute", note)
        plotted, now = PlottedRows(connection, "mast", 10), datetime.now(UTC)
        for span in (WHOLE, RowSpan(now - timedelta(days=2), now - timedelta(days=1))):
            assert len(plotted.worst_results("toppling", span)) >= 8
            assert len(plotted.telling_readings("tilt", 4.0, span)[0]) >= 14
    assert 0 < sum(asked) < 400


def test_updates_keep_the_sketches_and_a_refit_makes_them_anew(database, mast, tmp_path, cli):
    rows = [f"tilt,{3 if k == 150 else k % 7 / 10},{minute(k)}\n" for k in range(300)]
    (tmp_path / "rows.csv").write_text("sensor,value,time\n" + "".join(rows))
    cli("import", "mast", "rows.csv")
    recorder = Recorder(database, mast, seed=1)

    def sketched():
        recorder.catch_up(datetime.now(UTC))
        assert not sketch_portion(database, "mast", behind_by=128)
        with database.reading() as connection:
            assert sketches.mark(connection, "mast", OF_READINGS).until == 288
            whole = SketchTree(connection, "mast", OF_READINGS).whole("tilt")
        return whole.n_rows, -whole.picks["high"][0]

    assert sketched() == (300, 3)
    cli("retract", "mast", "--reading", 151, "--reason", "knocked")
    assert sketched() == (299, 0.6)


def test_a_retracted_reading_hides_no_other_while_the_refit_is_awaited(database, mast):
    wild = {300: {"value": 99, "surprise": 50}, 301: {"value": 9, "surprise": 6}}
    store_history(database, mast, 600, reading_changes=wild)
    with database.writing() as connection:
        amend_all(connection, "mast", schema.readings.c.value == 99, {"standing": "retracted"})
        rows, count = PlottedRows(connection, "mast", 5).telling_readings("tilt", 4.0, above=8)
    assert [(row["value"], row["standing"]) for row in rows if row["value"] > 8] == [
        (99, "retracted"),
        (9, "used"),
    ]
    assert count == 600
