"""Thinning, against a look at every result."""

import random
from collections import defaultdict
from datetime import UTC, datetime, timedelta

import pytest
from fastapi.testclient import TestClient
from sqlalchemy import select

from monitor.assets.loading import load_asset
from monitor.daemon.upkeep import HistoryUpkeep
from monitor.errors import AssetError
from monitor.recording.editions import DAEMON
from monitor.recording.recorder import Recorder
from monitor.recording.thinning.thinner import Thinner
from monitor.web.app import create_app
from monitor.web.context import Context
from storage import schema
from storage.errors import Overtaken
from storage.queries import old_results
from storage.queries.plotted import PlottedRows
from storage.queries.sketching import OF_RESULTS
from storage.queries.stretches import SketchTree
from tests.harness.histories import at_beta, store_history
from tests.harness.mast import minute, write_mast
from tests.harness.waiting import until

START = datetime(2020, 1, 1, tzinfo=UTC)
MONTH = timedelta(days=30)


def spread(count, step=timedelta(minutes=10)):
    """Results from long ago. The one at place `k` has the revision `k + 2`."""
    times = (START + k * step for k in range(count))
    return {k: {"time": time.isoformat(), "created": time} for k, time in enumerate(times)}


def stored(database):
    with database.reading() as connection:
        return connection.execute(select(schema.results).order_by(schema.results.c.id)).all()


def places(database):
    return [row.revision - 2 for row in stored(database)[1:]]


def thin(database, now=None):
    return sum(Thinner(database, "mast", MONTH, now or datetime.now(UTC)).thin(DAEMON))


def with_history(folder, line):
    return load_asset(write_mast(folder, {"[[alerts]]": f"[history]\n{line}\n[[alerts]]"}))


@pytest.mark.slow
@pytest.mark.both_databases
def test_each_day_keeps_its_ends_and_its_worst_however_often_it_is_thinned(database, mast):
    draw, changes = random.Random(1), spread(1200, timedelta(minutes=3))
    for change in changes.values():
        change |= at_beta(draw.uniform(2, 5))
    store_history(database, mast, 1300, changes)
    days = defaultdict(list)
    for row in stored(database)[1:1201]:
        days[row.time.date()].append((row.revision - 2, row.pf))
    wanted = {k for day in days.values() for k, _ in (day[0], day[-1], max(day, key=lambda pair: pair[1]))}

    spare = Thinner(database, "mast", MONTH, datetime.now(UTC)).count()
    removed = sum(thin(database, START + MONTH + timedelta(hours=hours)) for hours in (5, 13, 30, 31, 99))
    assert places(database) == sorted(wanted) + list(range(1200, 1300))
    assert removed == spare == 1200 - len(wanted)
    assert thin(database) == 0
    with database.reading() as connection:
        assert SketchTree(connection, "mast", OF_RESULTS).whole("toppling").n_rows == len(wanted) + 101
        shown = PlottedRows(connection, "mast", 300).worst_results("toppling")
        assert [row["revision"] - 2 for row in shown[1:]] == places(database)
        assert len(connection.execute(select(schema.readings.c.id)).all()) == 1300


def test_whatever_an_alert_could_watch_is_kept(database, mast):
    sound, changes = {"status": "ok", "stage": None, "at": {}}, spread(100)
    for change in changes.values():
        change |= at_beta(4) | {"forecast": [sound | at_beta(4), sound | at_beta(1)]}
    notable = {
        10: at_beta(3),
        15: {"interval": [0, 0.4]},
        20: at_beta(6) | {"status": "unreliable"},
        25: {"pf": None, "beta": None, "interval": [None, None], "status": "unreliable"},
        30: {"alternative": sound | at_beta(2)},
        40: {"peak": sound | at_beta(2)},
        50: {"forecast": [sound | at_beta(3), sound | at_beta(1)]},
        55: {"checks": [{"kind": "outlier", "sensor": "tilt", "since": minute(0)}]},
        60: {"created": datetime.now(UTC) + MONTH},  # by a wrong clock, which is then set back
    }
    for k, change in (notable | {k: {"stage": "late"} for k in range(80, 100)}).items():
        changes[k] |= change
    store_history(database, mast, 100, changes)
    thin(database)
    assert places(database) == sorted({0, *notable, 59, 61, 79, 80, 99})


@pytest.mark.slow
def test_a_replay_is_old_by_when_it_was_stored_and_keeps_what_changed_an_alert(
    database, mast, tmp_path, cli, cli_json
):
    values = [0] * 4 + [4.5] * 12 + [0] * 22
    rows = "".join(f"tilt,{value},{minute(k)}\n" for k, value in enumerate(values))
    (tmp_path / "rows.csv").write_text("sensor,value,time\n" + rows)
    write_mast(tmp_path / "mast", {"[[alerts]]": "[checks]\nenabled = false\n[[alerts]]"})
    cli("replay", "mast", "rows.csv", "--db", database.path, "--seed", 1)
    assert thin(database) == 0
    assert thin(database, datetime.now(UTC) + MONTH) > 15
    alerts, left = cli_json("alerts", "mast"), cli_json("history", "mast")
    assert [alert["state"] for alert in alerts] == ["firing", "resolved"]
    for alert in alerts:
        assert left[left.index(alert["result"]) - 1]["pf"] == alert["previous"]["pf"]
    assert cli_json("status") == left[-1:]


def test_a_day_is_the_assets_own(database, tmp_path):
    mast = load_asset(write_mast(tmp_path / "mast", {"conditions": 'timezone = "Asia/Tokyo"\nconditions'}))
    store_history(database, mast, 24, {k: c | at_beta(4) for k, c in spread(24, timedelta(hours=1)).items()})
    thin(database)
    assert places(database) == [0, 14, 15, 23]


def test_of_two_that_thin_at_once_one_gives_way(database, mast):
    store_history(database, mast, 300, spread(300))
    first = Thinner(database, "mast", MONTH, datetime.now(UTC)).thin(DAEMON)
    next(first)
    thin(database)
    with pytest.raises(Overtaken):
        next(first)


@pytest.mark.slow
def test_those_who_read_old_results_are_told(database, mast, tmp_path, cli):
    store_history(database, mast, 310, {k: c | at_beta(1 if k == 50 else 4) for k, c in spread(300).items()})
    browser = TestClient(create_app(Context(database, {"mast": mast}), None), base_url="http://127.0.0.1")
    page = browser.get("/api/v1/assets/mast/results?limit=20")

    def report(*period):
        cli("report", "mast", "--output", "report.html", "--overwrite", *period)
        return (tmp_path / "report.html").read_text(encoding="utf-8")

    assert "thinned" not in report() + cli("history", "mast").stderr + browser.get("/assets/mast").text
    thin(database)
    for text in (report(), cli("history", "mast").stderr, browser.get("/assets/mast").text):
        assert "are thinned" in text
    assert "β fell to 1.00" in report("--to", "2020-01-01")
    assert "the period&#39;s last" not in report("--to", "2020-01-01")
    assert "the period&#39;s last" in report("--to", "2020-01-01T12:00:00Z")
    assert "are thinned" not in report("--from", "2020-02-01")
    assert browser.get(page.links["next"]["url"]).json()[0]["n_readings"] == 51  # its cursor's row has gone


def test_the_setting_causes_no_refit(database, mast, tmp_path):
    Recorder(database, mast, seed=1).catch_up(datetime.now(UTC))
    edited = with_history(tmp_path / "mast", 'thin_after = "30d"')
    assert (mast.thin_after, edited.thin_after, edited.fingerprint) == (None, MONTH, mast.fingerprint)
    assert Recorder(database, edited, seed=1).catch_up(datetime.now(UTC)) is None


@pytest.mark.parametrize(
    "line", ["thin_after = 30", 'thin_after = "-1d"', 'thin_after = "1e99d"', "thin = 1"]
)
def test_a_bad_setting_is_refused(tmp_path, line):
    with pytest.raises(AssetError, match="thin"):
        with_history(tmp_path / "mast", line)


def test_upkeep_thins_only_while_asked_and_then_rests(database, mast, tmp_path):
    store_history(database, mast, 300, spread(300))
    watched, thinning = {"mast": mast}, with_history(tmp_path / "mast", 'thin_after = "30d"')
    upkeep = HistoryUpkeep(database, watched)
    list(upkeep.steps())
    assert len(places(database)) == 300

    watched["mast"] = thinning
    for _ in upkeep.steps():
        watched["mast"] = mast
    assert 50 < len(places(database)) < 70

    watched["mast"] = thinning
    list(upkeep.steps())
    assert len(places(database)) < 12
    assert not list(upkeep.steps())


@pytest.mark.slow
@pytest.mark.both_databases
def test_a_daemon_thins_and_is_not_compacted_under(database, tmp_path, start_daemon, cli, cli_json):
    mast = with_history(tmp_path / "mast", 'thin_after = "30d"')
    store_history(database, mast, 600, spread(590))
    daemon = start_daemon(mast.path, "--broker-port", 0).ready()

    def is_through():
        with database.reading() as connection:
            return old_results.mark(connection, "mast").until == 591

    until(is_through)
    assert "stop it first" in cli("space", "--compact", status=1).stderr
    daemon.stop()
    assert [entry["who"] for entry in cli_json("log", "mast") if entry["action"] == "thin"] == ["daemon"]
    assert len(places(database)) < 30
