"""Limits on the readings, as timelines. No update runs unless a test says so."""

import json
from datetime import UTC, datetime, timedelta

import pytest

from monitor.alerts.delivery.wording import NoticeLinks, text
from monitor.alerts.limits.stored_limits import are_limits_due
from monitor.assets.loading import load_asset
from monitor.errors import AssetError
from monitor.ingestion.messages.own_format import read_message
from monitor.ingestion.store import retracting
from monitor.ingestion.store.storing import store_entries
from monitor.recording.reliance import reservations
from storage.queries import alerts, assets
from tests.harness.mast import minute, write_mast
from tests.harness.receivers import destination
from tests.monitor.alerts.test_timelines import Site

FIRING, RESOLVED = "wide firing", "wide resolved"
RATE = 'rate_above = { change = 2, per = "1d" }'
DAY = 1440
WINDOW = {'unit = "mm"': 'unit = "mm"\nwindow = { every = "10min", statistic = "mean" }'}
CHANNEL = {"[limit_states": '[channels.load]\ntolerance = "1min"\n[limit_states'}


def write(folder, keys, sensor="tilt", edits=None):
    rule = f'[[alerts]]\nname = "wide"\nsensor = "{sensor}"\n{keys}\n' if keys else ""
    tables = f"beta_below = 2.0\nnotify = []\n{rule}{destination('ops')}[watchdog]\nenabled = false\n"
    return write_mast(folder, {"beta_below = 2.0": tables} | (edits or {}))


class Gauge(Site):
    def __init__(self, database, folder, keys, sensor="tilt", edits=None):
        self.database, self.folder, self.sensor = database, folder, sensor
        self.now, self.broker = datetime.now(UTC), None
        self.edit(keys, edits)

    def edit(self, keys, edits=None):
        self.asset = load_asset(write(self.folder, keys, self.sensor, edits))
        self.restart()
        return self

    def upload(self, *readings):
        """Each is a value, or a value and how many minutes old it is, or a reading's keys."""
        fields = []
        for each in readings:
            self.now += timedelta(seconds=1)
            value, age = each if isinstance(each, tuple) else (each, 0)
            time = (self.now - timedelta(minutes=age)).isoformat()
            fields.append(
                {"sensor": self.sensor, "time": time} | (each if isinstance(each, dict) else {"value": value})
            )
        entries = read_message(self.asset, json.dumps(fields).encode(), "t", self.now)
        with self.database.writing() as connection:
            assert store_entries(connection, self.asset, entries, self.now).new == len(readings)
        return self

    def read(self, *readings):
        return self.upload(*readings).wait(0).sent()

    def changes(self):
        with self.database.reading() as connection:
            return [
                f"wide {each['state']}"
                for each in alerts.listing(connection, "mast")
                if each["name"] == "wide"
            ]


@pytest.fixture
def gauge(database, tmp_path):
    return lambda *arguments, **more: Gauge(database, tmp_path / "mast", *arguments, **more)


@pytest.mark.slow
@pytest.mark.both_databases
def test_levels_with_hysteresis_and_bounds(gauge, cli, database):
    tilt = gauge("above = 15\nbelow = -5\nhysteresis = 1")
    assert tilt.read(15, -5) == []
    assert tilt.read(16) == [FIRING]
    [notice] = tilt.last
    assert (notice["kind"], notice["result"], notice["readings"][0]["value"]) == ("limit", None, 16)
    assert "which is above 15 mm" in text(notice, NoticeLinks())
    cli("status", "--check", status=3)
    tilt.restart()
    assert tilt.read(14.5, {"value": 3, "relation": ">="}) == []
    assert tilt.read(14) == [RESOLVED]
    assert tilt.read({"value": 20, "relation": "<="}) == []
    assert tilt.read({"value": -6, "relation": "<="}) == [FIRING]
    with database.reading() as connection:
        assert not are_limits_due(connection, tilt.asset)


AHEAD, RESET = {"time": "2099-01-01T00:00:00Z"}, {"time": "1970-01-02T00:00:00Z"}
SPIKE = [(0, DAY + 60), (5, DAY), (0, DAY - 60)]


@pytest.mark.parametrize("together", [pytest.param(False, marks=pytest.mark.slow), True])
@pytest.mark.parametrize(
    ("keys", "readings", "expected"),
    [
        ("above = 15", [1, 19, 1, 17], [FIRING, RESOLVED, FIRING]),
        ("above = 15", [1, (19, 30)], [FIRING, RESOLVED]),
        ("above = 15", [19, (1, 30)], [FIRING]),
        ("above = 15", [AHEAD | {"value": 1}, (19, 30)], [FIRING]),
        ("above = 15", [AHEAD | {"value": 19}, (1, 30)], [FIRING, RESOLVED]),
        ("above = 15", [1, RESET | {"value": 19}], [FIRING]),
        ('above = 15\npending = "10min"', [(19, 50), (19, 45), (1, 44)], []),
        ('above = 15\npending = "10min"', [(19, 50), (19, 45), (1, 30)], [FIRING, RESOLVED]),
        (RATE, [(0, DAY), (0.3, 0.2), (-0.3, 0.1), 0.3], []),  # noise, seconds apart
        (RATE, [(0, 10 * DAY), (15, 2 * DAY), (10, 0)], [FIRING]),  # 1.9 a day, then a fall of 2.5 a day
        (RATE, [(0, 30 * DAY), (0, 60), 3], [FIRING]),
        (RATE, [(0, 3 * DAY), (3, 2 * DAY), (3.5, DAY)], [FIRING, RESOLVED]),
        (RATE, [(0, 60), AHEAD | {"value": 3}], [FIRING]),
        (RATE, [(9, 0), (0, 2 * DAY)], [FIRING]),  # surveys that are entered out of order
        (RATE, [*SPIKE, 0], [FIRING, RESOLVED]),
        (RATE, [*SPIKE, 5], [FIRING, RESOLVED, FIRING]),  # nor does the spike hide a step
        (RATE, [(2, 2 * DAY), (0.5, DAY + 60), (3, DAY), (0.5, DAY - 60), 0], [FIRING]),  # it had not fired
    ],
)
def test_batches_and_clocks(gauge, keys, readings, expected, together):
    tilt = gauge(keys)
    for batch in [readings] if together else [[each] for each in readings]:
        tilt.read(*batch)
    assert tilt.changes() == expected


def test_pending_passes_without_readings(gauge):
    tilt = gauge('above = 15\npending = "10min"')
    assert tilt.read(16) == tilt.wait(9).sent() == []
    assert tilt.wait(2).sent() == [FIRING]


def test_a_flood_of_peaks_keeps_the_harshest(gauge):
    tilt = gauge("above = 15")
    assert len(tilt.read(*(value for k in range(50) for value in (99 if k == 30 else 16, 1)))) == 20
    assert any("99 mm" in notice["message"] for notice in tilt.last)


def test_history_and_edits(gauge):
    tilt = gauge("").upload(19, 1, 12)
    assert tilt.edit("above = 15").wait(1).sent() == []
    assert tilt.edit("above = 10").wait(1).sent() == [FIRING]
    assert tilt.edit("above = 11").wait(1).sent() == []
    assert tilt.edit("").wait(1).sent() == [RESOLVED]
    assert tilt.upload(19, 1).edit("above = 11").wait(1).sent() == []


@pytest.mark.slow
@pytest.mark.both_databases
def test_retracting_and_restoring(gauge, database):
    tilt = gauge(RATE)
    assert tilt.read((1, DAY), 19) == [FIRING]
    with database.writing() as connection:
        done = retracting.retract_reading(connection, "mast", 2, "knocked", tilt.now)
    assert tilt.wait(1).sent() == [RESOLVED]
    with database.writing() as connection:
        retracting.undo(connection, "mast", done.number, tilt.now)
    assert tilt.wait(1).sent() == [FIRING]


@pytest.mark.parametrize(("sensor", "edits"), [("tilt", WINDOW), ("load", CHANNEL)])
def test_samples_count_at_once(gauge, sensor, edits):
    assert gauge("above = 15", sensor, edits).read(1, 16, 1) == [FIRING, RESOLVED]


@pytest.mark.slow
def test_updates_leave_a_limit_alone(gauge, database):
    tilt = gauge("")
    earlier = tilt.recorder
    assert tilt.edit("above = 1").read(2) == [FIRING]
    for recorder in (earlier, tilt.recorder):
        recorder.catch_up(tilt.now)
    assert tilt.wait(1).changes() == [FIRING]
    with database.reading() as connection:
        description = assets.description(connection, "mast")
    assert "wide" in description["alert_names"]
    assert description["limits"] == [
        {
            "name": "wide",
            "sensor": "tilt",
            "above": 1,
            "below": None,
            "rate_above": None,
            "severity": "warning",
        }
    ]


def test_an_import_needs_neither_daemon_nor_update(tmp_path, cli, cli_json, db):
    folder = write(tmp_path / "mast", "above = 15", "load", CHANNEL)
    (tmp_path / "load.csv").write_text(f"time,load\n{minute(1)},16\n")
    cli("import", folder, "load.csv", "missing.csv", status=2)
    assert "ALERT wide is firing" in cli("status", "--check", status=3).output
    assert cli_json("silence", "mast", "leaning", "--for", "1h")[0]["alert"] == "leaning"


def test_unjudged_readings_are_a_reservation(gauge, database):
    def doubts(seconds):
        with database.reading() as connection:
            found = reservations(connection, "mast", load.now + timedelta(seconds=seconds))
            return [each for each in found if "wide" in each]

    load = gauge("above = 15", "load", CHANNEL).upload(1)
    assert (doubts(1), doubts(6)) == ([], ["readings wait to be judged against wide"])
    load.wait(0)
    assert doubts(6) == []


@pytest.mark.slow
@pytest.mark.parametrize("stored", [False, True])
def test_replay(tmp_path, cli, cli_json, db, stored):
    folder = write(tmp_path / "mast", "above = 1", edits=WINDOW)
    rows = "".join(f"{minute(k)},tilt,{value}\n" for k, value in enumerate([0, 2, 0, 3], 1))
    (tmp_path / "tilt.csv").write_text("time,sensor,value\n" + rows)
    output = cli("replay", folder, "tilt.csv", *(["--db", db] if stored else [])).output
    assert (output.count("alert wide is firing"), output.count("alert wide is resolved")) == (2, 1)
    if stored:
        assert [each["time"] for each in cli_json("alerts", "mast")] == [minute(2), minute(3), minute(4)]
        assert "alert wide" not in cli("replay", folder, "tilt.csv", "--db", db).output
        cli("status", "--check", status=3)
        cli("retract", "mast", "--reading", 4, "--reason", "knocked")
        cli("status", "--check")


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ('severity = "info"', "needs `above`"),
        (f"above = 1\n{RATE}", "or else `rate_above`"),
        ("above = 1\nbelow = 2", "less than `above`"),
        (f"{RATE}\nhysteresis = 2", "never resolve"),
        ('rate_above = { change = 2, per = "0s" }', "per: must be from"),
        ('above = 1\nlimit_state = "toppling"', "not both"),
        ('above = 1\n[[alerts]]\nname = "leaning"\nsensor = "tilt"\nabove = 2', "already called"),
    ],
)
def test_mistakes(tmp_path, keys, complaint):
    with pytest.raises(AssetError, match=complaint):
        load_asset(write(tmp_path, keys))
