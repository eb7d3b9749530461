"""Windows, channels, DataFrames, a daemon's database, and how results are shown."""

import subprocess
import sys
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from relwatch import QuestionError, ReadingError, Tracker
from tests.cases.changes import START, write
from tests.cases.decisions import BEAM, BEAM_MODEL, BEAM_POSTERIOR, BEAM_PRIOR, bending, core, sag

QUICK = BEAM + "[estimator]\naudit = false\n"
DERIVED = (
    QUICK.replace('unit = "mm"\nerror', 'unit = "mm"\nwindow = { every = "1h", statistic = "mean" }\nerror')
    + '[channels.load]\ntolerance = "1h"\n'
)
TABLE = "time,sensor,value,load\n2026-01-02T00:00:00Z,core,190,\n2026-04-11T00:00:00Z,sag,7.4,20\n"


def at(minutes, sensor, value):
    return {"sensor": sensor, "value": value, "time": START + timedelta(minutes=minutes)}


def check(results, exact, n_readings):
    result = results["bending"]
    assert (result.n_readings, result.beta) == (n_readings, pytest.approx(exact.beta(bending()), abs=0.05))


@pytest.fixture
def beam(tmp_path):
    return write(tmp_path / "beam", QUICK, BEAM_MODEL)


def test_windows_and_joins_follow_their_samples_in_any_order(tmp_path):
    folder = write(tmp_path / "beam", DERIVED, BEAM_MODEL)
    samples = [
        at(10, "sag", 8),
        at(50, "sag", 10),
        at(70, "sag", 12),
        at(35, "load", 30),
        at(95, "load", 50),
        at(5, "core", 180),
    ]
    exact = BEAM_PRIOR.given(sag(30, 1 / 48), 9, 0.5).given(sag(50, 3 / 48), 12, 0.5).given(core(), 180, 12)
    check(Tracker(folder, seed=1).update(samples), exact, 3)
    for seed in range(3):
        tracker = Tracker(folder, seed=seed)
        with pytest.warns(UserWarning, match="no load within"):
            results = [tracker.update(samples[k]) for k in (0, *np.random.default_rng(seed).permutation(6))]
        check(results[-1], exact, 3)


def test_a_window_waits_for_its_end_but_not_in_a_what_if(tmp_path):
    tracker = Tracker(write(tmp_path / "beam", DERIVED, BEAM_MODEL), seed=1)
    check(
        tracker.update([at(10, "sag", 8), at(20, "load", 30)], now=START + timedelta(minutes=21)),
        BEAM_PRIOR,
        0,
    )
    check(tracker.what_if(), BEAM_PRIOR, 0)
    check(tracker.what_if(at(40, "sag", 12)), BEAM_PRIOR.given(sag(30, 1 / 48), 10, 0.5), 1)
    check(tracker.update(now=START + timedelta(minutes=61)), BEAM_PRIOR.given(sag(30, 1 / 48), 8, 0.5), 1)


def test_a_frame_may_be_long_or_wide(beam, tmp_path):
    (tmp_path / "in.csv").write_text(TABLE)
    long = pd.read_csv(tmp_path / "in.csv", parse_dates=["time"])
    wide = long.pivot(index="time", columns="sensor", values="value").assign(load=[pd.NA, 20])
    tracker = Tracker(beam, seed=1)
    for frame in (long, wide, wide.rename_axis(None).tz_localize(None), long.iloc[0], wide["core"]):
        check(tracker.update(frame), BEAM_POSTERIOR, 2)
    with pytest.raises(ReadingError, match="row 1: 'load' is missing"):
        tracker.update(long.drop(columns="load"))
    with pytest.raises(ReadingError, match="needs the columns"):
        tracker.update(wide.rename(columns=str.upper))


@pytest.mark.slow
def test_a_tracker_loads_neither_pandas_nor_the_database_library():
    program = "import sys, relwatch; relwatch.Tracker; assert not {'pandas', 'sqlalchemy'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0


@pytest.mark.both_databases
def test_a_tracker_goes_on_from_a_database_and_leaves_it_alone(beam, tmp_path, cli, cli_json, db):
    (tmp_path / "first.csv").write_text(TABLE[: TABLE.index("2026-04")])
    (tmp_path / "all.csv").write_text(TABLE)
    cli("replay", beam, "first.csv", "--db", db)
    cli("import", beam, "all.csv")
    before = cli_json("history", "beam"), cli_json("readings", "beam")
    tracker = Tracker.from_database(beam, db)
    results = tracker.update({"sensor": "core", "value": 190, "time": datetime(2026, 1, 2, tzinfo=UTC)})
    check(results, BEAM_POSTERIOR, 2)
    assert results["bending"].start == "warm"
    check(tracker.update(at(1, "core", 170)), BEAM_POSTERIOR.given(core(), 170, 12), 3)
    assert (cli_json("history", "beam"), cli_json("readings", "beam")) == before

    (beam / "asset.toml").write_text(QUICK.replace("sd = 12", "sd = 20"))
    check(
        Tracker.from_database(beam, db).update(),
        BEAM_PRIOR.given(core(), 190, 20).given(sag(20, 100), 7.4, 0.5),
        2,
    )
    (beam / "asset.toml").write_text(QUICK.replace('"beam"', '"bean"'))
    with pytest.raises(QuestionError, match="did you mean `beam`"):
        Tracker.from_database(beam, db)


def test_a_stored_window_is_revised_by_a_later_sample(tmp_path, cli, db):
    folder = write(tmp_path / "beam", DERIVED, BEAM_MODEL)
    (tmp_path / "in.csv").write_text("time,sag,load\n2026-01-01T00:10:00Z,8,30\n2026-01-01T01:10:00Z,12,50\n")
    cli("replay", folder, "in.csv", "--db", db)
    exact = BEAM_PRIOR.given(sag(30, 1 / 48), 9, 0.5).given(sag(50, 3 / 48), 12, 0.5)
    check(Tracker.from_database(folder, db).update(at(20, "sag", 10) | {"load": 30}), exact, 2)


def test_a_result_is_readable_and_keeps_text_as_text(tmp_path):
    results = Tracker(
        write(tmp_path / "beam", QUICK.replace('"beam"', '"<b>beam"'), BEAM_MODEL), seed=1
    ).update()
    result = results["bending"]
    assert (
        repr(result)
        == f"<Result of <b>beam, bending: pf {result.pf:.2e}, beta {result.beta:.2f}, ok, 0 readings>"
    )
    assert all(word in str(result) for word in ("final_sag", "days = 3000", "strength"))
    assert "&lt;b&gt;beam" in results._repr_html_()
