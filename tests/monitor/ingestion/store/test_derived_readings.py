import random
import statistics
from datetime import datetime, timedelta

import pytest

from monitor.assets.loading import load_asset
from monitor.ingestion.in_memory import in_memory
from monitor.ingestion.store import derived_readings
from monitor.ingestion.store.problems import data_problems
from monitor.readings.values import time_text
from monitor.recording import recorder
from monitor.recording.recorder import Recorder
from tests.harness.ingestion import CHANNEL, LATER, counting, entries, send, stored
from tests.harness.mast import assert_exact, minute, tilt, write_mast

pytestmark = pytest.mark.both_databases


def windowed(statistic="mean", sensor="tilt"):
    table = f"[sensors.{sensor}]"
    return {table: f'{table}\nwindow = {{ every = "10min", statistic = "{statistic}" }}'}


def of(sensor, count, value):
    return tilt(count, value) | {"sensor": sensor}


def clock(count):
    return datetime.fromisoformat(minute(count))


def result(database, asset, now=LATER):
    """By a new recorder each time, as after a restart."""
    return Recorder(database, asset, 1).catch_up(now).results[0].to_dict()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_the_evidence_does_not_depend_on_order_or_batches(database, mast_folder, monkeypatch, seed):
    monkeypatch.setattr(derived_readings, "_SLICE", 3)
    rng = random.Random(seed)
    name, reduce = [
        ("mean", statistics.fmean),
        ("median", statistics.median),
        ("maximum", max),
        (None, None),
    ][seed % 4]
    asset = load_asset(write_mast(mast_folder, CHANNEL | (windowed(name, "sway") if name else {})))
    sways = {count: rng.random() for count in rng.sample(range(120), 50)}
    loads = {count: rng.random() for count in rng.sample(range(120), 20)}
    documents = [of("sway", *item) for item in sways.items()] + [of("load", *item) for item in loads.items()]
    documents += rng.sample(documents, 15)
    rng.shuffle(documents)

    if name:
        middles = {count // 10 * 10 + 5 for count in sways}
        sways = {m: reduce([v for count, v in sways.items() if m - 5 <= count < m + 5]) for m in middles}
    nearest = {count: min(sorted(loads), key=lambda other: abs(other - count)) for count in sways}
    expected = [
        (minute(c), pytest.approx(v), loads[nearest[c]])
        for c, v in sorted(sways.items())
        if abs(nearest[c] - c) <= 3
    ]

    accepted, rejected = in_memory(asset, entries(asset, documents))
    assert (
        sorted((time_text(e.reading.time), e.reading.value, e.reading.conditions["load"]) for e in accepted)
        == expected
    )
    assert len(rejected) == len(sways) - len(expected)
    while documents:
        size = rng.randint(1, 12)
        send(database, asset, *documents[:size], now=clock(rng.randint(110, 130)))
        del documents[:size]
    Recorder(database, asset).prepare(LATER)
    assert sorted((row["time"], row["value"], row["load"]) for row in counting(database)) == expected
    assert len(stored(database, "held")) == len(rejected)


def test_a_window_closes_with_the_clock_and_a_late_sample_revises_it(database, mast_folder):
    asset = load_asset(write_mast(mast_folder, windowed()))
    send(database, asset, tilt(1, 1.0), tilt(2, 2.0), now=clock(2))
    assert_exact(result(database, asset, clock(10)), [])
    assert_exact(result(database, asset, clock(10) + timedelta(seconds=5)), [1.5])
    send(database, asset, tilt(2, 2.0), tilt(3, -6.0), now=clock(30))
    assert_exact(result(database, asset, clock(30)), [-1.0])
    assert [(row["n_samples"], row["used"]) for row in counting(database)] == [(3, True)]


def test_a_join_waits_for_a_nearer_value_so_that_no_refit_is_needed(database, mast_folder):
    asset = load_asset(write_mast(mast_folder, CHANNEL))
    send(database, asset, of("load", 0, 5), of("sway", 2, 0.5), now=clock(2))
    assert_exact(result(database, asset, clock(2)), [])
    send(database, asset, of("load", 3, 1), of("sway", 4, 0.7), now=clock(4))
    assert_exact(result(database, asset, clock(4)), [0.5])
    last = result(database, asset, clock(6))
    assert_exact(last, [0.5, 0.7])
    assert last["start"] == "warm"


def test_a_reading_without_its_condition_is_flagged_until_that_comes(database, mast_folder):
    asset = load_asset(write_mast(mast_folder, CHANNEL))
    send(database, asset, of("sway", 0, 0.5), now=clock(0))
    with database.reading() as connection:
        assert data_problems(connection, "mast", clock(1)) == []
        assert [(p.kind, p.sensor) for p in data_problems(connection, "mast", clock(4))] == [
            ("unjoined", "sway")
        ]
    send(database, asset, of("load", 1, 1))
    assert_exact(result(database, asset), [0.5])


@pytest.mark.parametrize("order", [1, -1])
def test_a_reading_sent_with_and_without_its_condition_counts_once(database, mast_folder, order):
    asset = load_asset(write_mast(mast_folder, CHANNEL))
    for document in [of("load", 0, 1), of("sway", 0, 0.5), of("sway", 0, 0.5) | {"load": 1}][::order]:
        send(database, asset, document)
    assert len(counting(database)) == 1


def test_edits_of_the_asset_file_apply_to_stored_readings(database, mast, mast_folder):
    documents = [tilt(1, 10.0), tilt(2, 20.0), tilt(3, 90.0)]
    send(database, mast, *documents)
    Recorder(database, mast, 1).catch_up(LATER)
    scaled = {'unit = "mm"': "scale = 0.1\nvalid_range = [0, 5]"}
    mended = load_asset(write_mast(mast_folder, scaled))
    assert_exact(result(database, mended), [1.0, 2.0])
    assert send(database, mended, *documents[:2]).repeated == 2
    with database.reading() as connection:
        assert [p.kind for p in data_problems(connection, "mast", LATER) if p.kind != "surprising"] == [
            "excluded"
        ]
    assert_exact(result(database, load_asset(write_mast(mast_folder, scaled | windowed()))), [1.5])
    assert_exact(
        result(database, load_asset(write_mast(mast_folder, {'unit = "mm"': "scale = 0.01"}))),
        [0.1, 0.2, 0.9],
    )


def test_many_readings_are_taken_in_batches(database, mast, monkeypatch):
    monkeypatch.setattr(recorder, "_BATCH", 2)
    send(database, mast, *(tilt(count, 0.5) for count in range(5)))
    assert [result(database, mast)["n_readings"] for _ in range(3)] == [2, 4, 5]
    with database.writing() as connection:
        connection.exec_driver_sql("DELETE FROM states")
    assert_exact(
        Recorder(database, mast, 1).catch_up(LATER, even_if_current=True).results[0].to_dict(), [0.5] * 5
    )


@pytest.mark.slow
def test_every_command_gives_the_same_evidence(cli_json, mast_folder, tmp_path):
    write_mast(mast_folder, CHANNEL | windowed("maximum", "sway"))
    rows = [
        ("sway", 1, 0.2),
        ("sway", 12, 0.4),
        ("sway", 3, 0.9),
        ("load", 6, 1),
        ("load", 14, 1),
        ("tilt", 2, 0.1),
    ]
    file = tmp_path / "log.csv"
    file.write_text("sensor,time,value\n" + "".join(f"{s},{minute(c)},{v}\n" for s, c, v in rows))
    for command in (["estimate"], ["replay"], ["replay", "--db", "replayed.db"]):
        assert_exact(cli_json(*command, mast_folder, file, "--seed", 1)[-1], [0.9, 0.4, 0.1])
    assert cli_json("replay", "--db", "replayed.db", mast_folder, file) == []
