"""After an everyday mishap, the alert that should fire does, or else the watchdog says what goes unheard."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from fastapi.testclient import TestClient

from monitor.assets.loading import load_asset
from monitor.daemon.alert_timer import AlertTimer
from monitor.errors import AssetError
from monitor.ingestion.messages.decoding import decode
from monitor.ingestion.messages.own_format import read_message
from monitor.ingestion.store.storing import store_entries
from monitor.ingestion.watching import FolderWatcher
from monitor.recording.recorder import Recorder
from monitor.web.app import create_app
from monitor.web.context import Context
from monitor.web.dashboard.summary import summarise
from relwatch import Tracker
from storage.queries import alerts, outbox, results, troubles
from tests.cases.changes import write
from tests.harness.receivers import destination

ASSET = """\
name = "crane"
conditions = ["load"]
[variables]
capacity = { dist = "normal", mean = 200, sd = 20 }
stiffness = { dist = "normal", mean = 1, sd = 0.1 }
[sensors.sag]
error = { kind = "normal", sd = 5 }
valid_range = [0, 1000]
[limit_states.g]
at = { load = "latest" }
[estimator]
audit = false
[[alerts]]
name = "overload"
limit_state = "g"
beta_below = 3
"""
MODEL = """\
def sag(stiffness, load):
    assert (load > 0).all(), "a load must pull down"
    return load / stiffness
def g(capacity, load):
    return capacity - load
"""


class Crane:
    """β is 5 under a load of 100, and 0.5 under 190."""

    def __init__(self, database, folder, name="crane", more=""):
        self.database, self.now = database, datetime.now(UTC)
        self.asset = load_asset(write(folder / name, ASSET.replace('"crane"', f'"{name}"') + more, MODEL))
        self.recorder = Recorder(database, self.asset, 1)
        self.timer = AlertTimer(database, {name: self.asset}, lambda: None)

    def reading(self, load, **fields):
        self.now += timedelta(seconds=1)
        return {"sensor": "sag", "value": load, "load": load, "time": self.now.isoformat()} | fields

    def store(self, *readings):
        entries = read_message(self.asset, json.dumps(readings).encode(), "crane/up", self.now)
        with self.database.writing() as connection:
            store_entries(connection, self.asset, entries, self.now)

    def upload(self, *readings):
        self.store(*readings)
        self.recorder.catch_up(self.now)
        return self.wait(0).wait(11)

    def publish(self, topic, payload):
        self.now += timedelta(seconds=1)
        with self.database.writing() as connection:
            store_entries(connection, self.asset, decode(self.asset, topic, payload, self.now), self.now)
        self.recorder.catch_up(self.now)
        return self.wait(0).wait(11)

    def wait(self, seconds):
        self.now += timedelta(seconds=seconds)
        self.timer.visit(self.asset, self.now)
        return self

    def ask(self, query, *arguments):
        with self.database.reading() as connection:
            return query(connection, self.asset.name, *arguments)

    @property
    def changes(self):
        with self.database.reading() as connection:
            return [f"{each['name']} {each['state']}" for each in alerts.listing(connection, self.asset.name)]

    @property
    def beta(self):
        return self.ask(results.latest)[0]["beta"]

    @property
    def verdict(self):
        return self.ask(summarise, self.now).verdict.words


@pytest.fixture
def crane(database, tmp_path):
    made = Crane(database, tmp_path)
    return made.upload(made.reading(100))


@pytest.mark.parametrize("ahead", [timedelta(minutes=9), timedelta(days=27_000)])
def test_a_reading_dated_ahead_hides_no_overload_even_after_a_refit(crane, cli, ahead):
    crane.upload(crane.reading(100, time=(crane.now + ahead).isoformat())).upload(crane.reading(190))
    assert (crane.beta, crane.changes[-1]) == (pytest.approx(0.5, abs=0.1), "overload firing")
    cli("retract", "crane", "--reading", "1", "--reason", "to cause a refit")
    assert crane.beta == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize(("pace", "is_flagged"), [(12, True), (600, False)])
def test_a_clock_that_is_set_back_is_flagged_and_a_backlog_is_not(crane, pace, is_flagged):
    first = crane.now - timedelta(minutes=59)
    for step in range(3):
        crane.upload(crane.reading(100, time=(first + timedelta(seconds=step * pace)).isoformat()))
    assert (crane.verdict != "Meets threshold") is is_flagged


def test_a_retraction_that_takes_all_new_readings_is_not_green(crane, cli):
    cli("retract", "crane", "--sensor", "sag", "--from", crane.now.isoformat(), "--reason", "a test lift")
    assert crane.upload(crane.reading(190)).changes == ["relwatch:rejected firing"]


def test_an_overload_dated_1970_counts_as_it_arrives(crane):
    assert crane.upload(crane.reading(190, time="1970-01-01T00:10:00Z")).changes == ["overload firing"]


@pytest.mark.both_databases
def test_a_peak_inside_one_upload_fires_and_resolves_once(crane, cli):
    crane.upload(*map(crane.reading, (100, 60, 190, 100)))
    assert crane.changes == ["overload firing", "overload resolved"]
    [result] = crane.ask(results.latest)
    assert (result["beta"], result["peak"]["beta"]) == pytest.approx((5, 0.5), abs=0.1)
    cli("retract", "crane", "--reading", "1", "--reason", "to cause a refit")
    assert len(crane.changes) == 2


def test_people_hear_of_a_peak_among_old_readings_and_then_of_its_end(database, tmp_path):
    crane = Crane(database, tmp_path, more=destination("ops"))
    times = [(crane.now - timedelta(hours=hours)).isoformat() for hours in (4, 3, 2)]
    crane.upload(*(crane.reading(load, time=time) for load, time in zip((100, 190, 100), times, strict=True)))

    def due(seconds):
        rows = crane.ask(outbox.all_due, "ops", datetime.now(UTC) + timedelta(seconds=seconds))
        return [json.loads(payload)["state"] for *_, payload in rows]

    assert (due(0), due(31)) == ([], ["firing", "resolved"])
    crane.upload(crane.reading(190)).upload(crane.reading(100))
    assert due(0) == due(31) == ["firing", "firing", "resolved"]


def test_a_late_reading_can_be_a_peak(crane):
    crane.upload(crane.reading(190, time=(crane.now - timedelta(minutes=9)).isoformat()))
    assert crane.changes == ["overload firing", "overload resolved"]


@pytest.mark.both_databases
@pytest.mark.parametrize("mishap", [{"value": 2000}, {"value": None, "wert": 100}, {"sensor": "sagg"}])
def test_rejected_readings_are_never_green(crane, cli, mishap):
    assert crane.verdict == "Meets threshold"
    cli("status", "--check", "--strict")
    crane.store(crane.reading(100) | mishap)
    assert "being rejected" in cli("status", "--check", "--strict", status=4).stderr
    assert (crane.wait(0).wait(11).changes, crane.verdict) == (["relwatch:rejected firing"], "Out of date")
    assert crane.upload(crane.reading(100)).changes[1:] == ["relwatch:rejected resolved"]
    assert crane.verdict == "Meets threshold"


@pytest.mark.both_databases
def test_an_empty_message_is_a_rejection_like_any_other(crane):
    assert crane.publish("relwatch/crane/readings", b"").changes == ["relwatch:rejected firing"]


def test_one_rejection_in_a_sound_upload_is_told_and_passes(crane):
    crane.upload(crane.reading(190) | {"value": 2000}, crane.reading(100))
    assert crane.wait(60).changes == ["relwatch:rejected firing", "relwatch:rejected resolved"]


def test_readings_under_an_id_that_is_taken_are_not_green(crane):
    crane.upload(crane.reading(100, id="1")).upload(crane.reading(190, id="1"))
    assert (crane.changes, crane.verdict) == (["relwatch:rejected firing"], "Out of date")


def test_a_watched_folder_that_is_back_is_no_problem(database, tmp_path):
    crane = Crane(database, tmp_path, more='[[files]]\nmatch = "*.csv"\nwatch = "in"\n')
    watcher = FolderWatcher(database, [crane.asset])
    watcher.poll()
    assert crane.upload(crane.reading(100)).changes == ["relwatch:rejected firing"]
    crane.asset.path.with_name("in").mkdir()
    watcher.poll()
    assert crane.wait(0).changes[1:] == ["relwatch:rejected resolved"]


@pytest.mark.slow
@pytest.mark.both_databases
@pytest.mark.parametrize("topic", ["site/crane", "gateway/status"])
def test_other_traffic_is_a_problem_only_in_place_of_readings(database, tmp_path, topic):
    crane = Crane(database, tmp_path, more='[[streams]]\ntopic = "site/crane"\nformat = "json"\n')
    for _ in range(4):
        crane.publish(topic, b'{"battery": 3}').publish("site/crane", b'{"sag": 100, "load": 100}')
    assert crane.publish(topic, b'{"battery": 3}').changes == [  # only until it was known to be beside them
        "relwatch:rejected firing",
        "relwatch:rejected resolved",
    ]
    for _ in range(2):
        for _ in range(6):
            crane.publish("site/crane", b'{"Sag": 190, "load": 190}')
        assert crane.verdict == "Out of date"
        assert crane.publish("site/crane", b'{"sag": 100, "load": 100}').verdict == "Meets threshold"


@pytest.mark.parametrize("only", ["", 'stages = ["lift"]\n'])
def test_a_stage_passed_within_one_upload_fires(tmp_path, only):
    text = 'stages = ["rig", "lift", "rest"]\n' + ASSET.replace('at = { load = "latest" }\n', only)
    model = MODEL.replace("g(capacity, load)", "g(capacity, stage)").replace(
        "capacity - load", "capacity - (190 if stage == 'lift' else 100)"
    )
    tracker = Tracker(write(tmp_path / "crane", text, model), seed=1)
    readings = [{"sensor": "sag", "value": 9, "load": 9, "stage": stage} for stage in ("rig", "lift", "rest")]
    peak = tracker.update(readings)["g"].peak
    assert (peak["stage"], peak["beta"]) == ("lift", pytest.approx(0.5, abs=0.1))
    assert tracker.update(readings[1])["g"].peak is None


@pytest.mark.both_databases
def test_a_reading_that_makes_the_model_raise_blocks_nothing_and_returns_with_a_mended_model(crane, cli_json):
    crane.upload(crane.reading(100) | {"load": -1}, crane.reading(190))
    assert crane.changes == ["overload firing", "relwatch:rejected firing"]
    left_out = cli_json("readings", "crane")[1]
    assert (left_out["standing"], "a load must pull down" in left_out["note"]) == ("excluded", True)
    crane.upload(crane.reading(100) | {"load": -2})
    assert crane.ask(results.latest)[0]["n_readings"] == 2

    crane.asset.path.with_name("model.py").write_text(MODEL.replace("(load > 0).all()", "True"))
    Recorder(crane.database, load_asset(crane.asset.path), 1).catch_up(crane.now)
    assert crane.ask(results.latest)[0]["n_readings"] == 4


@pytest.mark.parametrize("demand", ["load > 1e9", "load < 50"])
def test_a_model_that_always_raises_is_itself_at_fault(crane, cli_json, demand):
    crane.asset.path.with_name("model.py").write_text(MODEL.replace("load > 0", demand))
    crane.store(crane.reading(100), crane.reading(120))
    with pytest.raises(AssetError, match="a load must pull down"):
        Recorder(crane.database, load_asset(crane.asset.path), 1).catch_up(crane.now)
    assert "excluded" not in {each["standing"] for each in cli_json("readings", "crane")}


def test_a_tracker_names_the_reading(crane):
    with pytest.raises(AssetError, match=r"the reading 7 of `sag` \(load = -1"):
        Tracker(crane.asset.path).update([crane.reading(100), crane.reading(7) | {"load": -1}])


def test_readings_that_wait_with_no_daemon_are_a_no_go(crane, cli):
    crane.store(crane.reading(190))
    assert "no daemon is running" in cli("status", "--check").stderr
    assert "1 readings wait" in cli("status", "--check", "--strict", status=4).stderr
    crane.recorder.catch_up(crane.now)
    cli("status", "--check", "--strict", status=3)
    cli("status", "--strict", status=2)


def test_a_sensor_that_drops_out_of_shared_messages_is_silent(database, tmp_path):
    more = '[sensors.tilt]\nvariable = "stiffness"\nerror = { kind = "normal", sd = 1 }\n'
    crane = Crane(database, tmp_path, more=more)
    for number in range(10):
        assert crane.wait(61).changes == []
        sag = crane.reading(100)
        crane.upload(*[sag] * (number < 5), {"sensor": "tilt", "value": 1, "time": sag["time"]})
    assert (crane.wait(61).changes, crane.verdict) == (["relwatch:silent:sag firing"], "Out of date")


def test_a_sensor_that_breaks_its_habit_is_silent(crane):
    for _ in range(20):
        crane.now += timedelta(minutes=30)
        crane.store(crane.reading(100))
    crane.recorder.catch_up(crane.now)
    assert crane.wait(7200).wait(61).changes == []
    assert crane.wait(3600).wait(61).changes == ["relwatch:silent:sag firing"]


@pytest.mark.slow
def test_a_sensor_that_rests_every_night_is_silent_only_if_it_does_not_return(crane):
    for pause in (0, 16):
        crane.now += timedelta(hours=pause)
        for _ in range(24):
            crane.now += timedelta(minutes=20)
            crane.store(*(crane.reading(100) for _ in range(10)))
    crane.recorder.catch_up(crane.now)
    assert "silent" not in str(crane.wait(17 * 3600).wait(61).changes)
    assert "silent" in str(crane.wait(8 * 3600).wait(61).changes)


def test_daily_readings_that_came_in_a_rush_are_no_habit_of_seconds(crane):
    for days in range(25, 0, -1):
        crane.store(crane.reading(100, time=(crane.now - timedelta(days=days)).isoformat()))
    crane.recorder.catch_up(crane.now)
    assert crane.wait(86400).wait(61).changes == []


@pytest.mark.both_databases
def test_the_correction_of_a_reading_retracted_by_its_time_counts(crane, cli):
    crane.upload(wrong := crane.reading(100, id="a"))
    cli("retract", "crane", "--sensor", "sag", "--time", wrong["time"], "--reason", "mistyped")
    assert crane.upload(wrong | {"id": "b", "load": 190, "value": 190}).changes == ["overload firing"]


@pytest.mark.both_databases
def test_undelivered_notices_are_shown_and_announced_elsewhere(database, tmp_path, cli):
    crane = Crane(database, tmp_path, more=destination("ops") + destination("spare"))
    crane.upload(crane.reading(100))
    with database.writing() as connection:
        troubles.note(connection, "crane", troubles.Trouble("undelivered", "ops", "it answers 503"))
    assert crane.wait(0).changes == ["relwatch:undelivered:ops firing"]
    with database.reading() as connection:
        assert [each[:2] for each in outbox.queues(connection, datetime.now(UTC), but="mqtt")] == [
            ("crane", "spare")
        ]
    app = create_app(Context(database, {"crane": crane.asset}, list), None)
    browser = TestClient(app, base_url="http://127.0.0.1")
    assert browser.get("/healthz").status_code == 503
    assert 'kind="undelivered",subject="ops"} 1.0' in browser.get("/metrics").text
    assert "it answers 503" in browser.get("/assets/crane").text
    assert "it answers 503" in cli("status").stdout
    with database.writing() as connection:
        troubles.clear(connection, "crane", "undelivered", "ops")
    assert crane.wait(0).changes[1:] == ["relwatch:undelivered:ops resolved"]


MISHAPS = [
    lambda reading: (
        reading | {"time": (datetime.fromisoformat(reading["time"]) + timedelta(minutes=9)).isoformat()}
    ),
    lambda reading: reading | {"time": "2099" + reading["time"][4:]},
    lambda reading: reading | {"time": "1970" + reading["time"][4:]},
    lambda reading: reading | {"value": 9999},
    lambda reading: reading | {"load": -1},
    lambda reading: reading | {"sensor": "Sag 1"},
    lambda reading: {key.replace("load", "Last"): value for key, value in reading.items()},
]


@pytest.mark.slow
def test_any_mishaps_give_the_clean_streams_alert_or_the_watchdogs(database, tmp_path):
    outcomes = set()
    for seed in range(40):
        rng, crane = np.random.default_rng(seed), Crane(database, tmp_path, f"crane{seed}")
        loads = rng.uniform(60, 120, 10).round()
        loads[overload := rng.integers(1, 10)] = 190
        for rows in np.split(
            np.arange(10), np.sort(rng.choice(range(1, 10), rng.integers(5), replace=False))
        ):
            readings = [crane.reading(loads[row]) for row in rows]
            chances = np.where(rows == overload, 0.5, 0.15)
            crane.upload(
                *(
                    rng.choice(MISHAPS)(each) if rng.random() < p else each
                    for each, p in zip(readings, chances, strict=True)
                )
            )
        fired = {change.split()[0] for change in crane.changes}
        assert fired & {"overload", "relwatch:rejected"}, seed
        outcomes.add("overload" in fired)
    assert outcomes == {True, False}
