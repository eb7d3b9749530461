"""Alerts from the reading to the outbox, with the clock in the test's hands."""

import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from scipy.special import ndtr
from sqlalchemy import delete, select

from monitor.alerts.delivery.wording import NoticeLinks, text
from monitor.alerts.states import AlertStates
from monitor.alerts.thresholds import threshold_findings
from monitor.assets.loading import load_asset
from monitor.daemon.alert_timer import AlertTimer
from monitor.errors import AssetError
from monitor.ingestion.messages.own_format import read_message
from monitor.ingestion.store.storing import store_entries
from monitor.recording.recorder import Recorder
from monitor.updating.updater import Updater
from storage import schema
from storage.queries import assets, outbox
from tests.harness.mast import write_mast
from tests.harness.receivers import destination

pytestmark = pytest.mark.both_databases

# So that a reading far off moves the result at will, and raises nothing else.
CALM = "\n[watchdog.surprising]\nenabled = false\n[checks]\nenabled = false\n"


def mast_with(folder, keys="", edits=None, model=""):
    rule = {"beta_below = 2.0": f"beta_below = 2.0\n{keys}{destination('ops')}"}
    return load_asset(write_mast(folder, rule | (edits or {}), model))


class Site:
    def __init__(self, database, asset):
        self.database, self.asset, self.now, self.broker = database, asset, datetime.now(UTC), None
        self.restart()
        self.recorder.catch_up(self.now)

    def restart(self):
        self.recorder = Recorder(self.database, self.asset, 1)
        self.timer = AlertTimer(self.database, {"mast": self.asset}, lambda: self.broker)

    def store(self, value, days_old=0):
        self.now += timedelta(seconds=1)
        time = (self.now - timedelta(days=days_old)).isoformat()
        payload = json.dumps({"sensor": "tilt", "value": value, "time": time}).encode()
        with self.database.writing() as connection:
            store_entries(connection, self.asset, read_message(self.asset, payload, "t", self.now), self.now)

    def read(self, value, days_old=0):
        self.store(value, days_old)
        self.recorder.catch_up(self.now)
        return self

    def wait(self, minutes):
        self.now += timedelta(minutes=minutes)
        self.timer.visit(self.asset, self.now)
        return self

    def sent(self, to="ops"):
        """Takes the notices for one destination out of the outbox."""
        table = schema.outbox
        which = (table.c.destination == to) & ~table.c.retain
        with self.database.writing() as connection:
            payloads = connection.scalars(select(table.c.payload).where(which).order_by(table.c.id)).all()
            connection.execute(delete(table).where(which))
        self.last = [json.loads(payload) for payload in payloads]
        return [f"{n['name']} {'again' if n['repeat'] else n['state']}" for n in self.last]


@pytest.fixture
def site(database, tmp_path):
    return lambda *arguments, **more: Site(database, mast_with(tmp_path / "mast", *arguments, **more))


def test_pending_matures_without_results_then_repeats_and_resolves(site):
    mast = site('pending = "10min"\nrepeat = "1h"\nseverity = "critical"' + CALM)
    assert mast.read(3).wait(9).read(-3).wait(5).sent() == []  # it did not last
    assert mast.read(9).wait(9).sent() == []
    mast.restart()
    assert mast.wait(2).sent() == ["leaning firing"]
    assert (mast.last[0]["severity"], mast.last[0]["readings"][0]["value"]) == ("critical", 9)
    assert mast.last[0]["previous"]["beta"] > 2 > mast.last[0]["result"]["beta"]
    assert mast.wait(59).sent() == []
    assert mast.wait(2).wait(61).sent() == ["leaning again"]  # two repeats do not pile up
    assert mast.read(-9).wait(99).sent() == ["leaning resolved"]


@pytest.mark.parametrize(("keys", "flaps"), [("", False), ("hysteresis = 0", True)])
@pytest.mark.parametrize("cov", [0.05, 0.3])
def test_sampling_noise_does_not_flap(tmp_path, keys, flaps, cov):
    asset, now = mast_with(tmp_path, keys), datetime.now(UTC)
    prior, states, changes = (
        Updater(asset, list, 1).update([], now).results["toppling"],
        AlertStates(asset),
        [],
    )
    for pf in ndtr(-2) * np.exp(cov * np.random.default_rng(1).standard_normal(300)):
        result = replace(prior, pf=pf, interval=(pf * np.exp(-1.96 * cov), pf * np.exp(1.96 * cov)))
        changes += states.apply(threshold_findings(asset, {"toppling": result}, states.open), now)
    assert len(changes) > 50 if flaps else len(changes) == 1


@pytest.mark.parametrize(("on", "fires"), [("estimate", False), ("cautious", True)])
def test_the_cautious_end(tmp_path, on, fires):
    asset = mast_with(tmp_path, f'on = "{on}"')
    prior = Updater(asset, list, 1).update([], datetime.now(UTC)).results["toppling"]
    [finding] = threshold_findings(asset, {"toppling": replace(prior, pf=0.02, interval=(0.01, 0.03))}, ())
    assert bool(finding.holds) == fires


def test_a_silence_mutes_and_ends(site, cli, cli_json):
    mast = site(CALM)
    assert "did you mean `leaning`" in cli("silence", "mast", "leening", "--for", "1h", status=2).output
    cli("silence", "mast", "leaning", status=2)
    cli("silence", "mast", "leaning", "--for", "1h", "--reason", "jacking")
    assert [each["reason"] for each in cli_json("silence", "mast")] == ["jacking"]
    assert mast.read(3).wait(30).sent() == mast.sent("mqtt") == []
    cli("status", "--check", status=3)
    assert mast.wait(31).sent() == mast.sent("mqtt") == ["leaning firing"]
    cli("silence", "mast", "--for", "2d")
    assert mast.read(-3).sent() == []
    assert cli_json("silence", "mast", "--end")[0]["alert"] == "leaning"
    assert mast.wait(1).sent() == ["leaning resolved"]


def test_last_years_alarms_become_one_notice(site, database, cli_json):
    mast = site(CALM)
    for value in (3, -3, 9, -9, 14):
        mast.read(value, days_old=365)
    with database.reading() as connection:
        assert outbox.queues(connection, datetime.now(UTC), but="mqtt") == []
        assert outbox.queues(connection, datetime.now(UTC) + timedelta(minutes=1), but="mqtt")
    assert mast.sent() == ["leaning firing"]
    assert len(cli_json("alerts", "mast")) == 5


def test_a_backlog_is_announced_once_on_the_broker_too(site, database, monkeypatch):
    monkeypatch.setattr("monitor.recording.recorder._BATCH", 1)
    mast = site(CALM)
    for value in (3, -3, 9, -9, 14, 3):
        mast.store(value)
    due = []
    while mast.recorder.catch_up(mast.now):
        with database.reading() as connection:
            due.append(sum(not each.retain for each in outbox.oldest(connection, "mqtt", 99).values()))
    assert due == [0, 0, 0, 0, 0, 1]
    assert mast.sent() == mast.sent("mqtt") == ["leaning firing"]


def test_the_watchdog_waits_out_a_restart(site, database):
    mast = site("[checks]\nenabled = false\n", {'unit = "mm"': 'unit = "mm"\nexpected_every = "1h"'})
    mast.broker = "refused"
    mast.wait(0).restart()
    assert mast.wait(5).sent() == []
    assert mast.wait(2).sent() == ["relwatch:broker firing"]
    mast.broker = None
    assert mast.wait(120).wait(2).sent() == ["relwatch:broker resolved", "relwatch:silent:tilt firing"]
    mast.store(0)
    assert mast.wait(1).wait(11).sent() == ["relwatch:silent:tilt resolved", "relwatch:behind firing"]
    with database.writing() as connection:
        assets.set_failure(connection, "mast", "the solver diverged")
    assert "relwatch:failing firing" in mast.wait(0).wait(1).sent()
    assert "diverged" in mast.last[-1]["message"]
    assert mast.read(-6).wait(0).sent() == ["relwatch:surprising:tilt firing", "relwatch:failing resolved"]


@pytest.mark.slow
def test_a_wild_reading_resolves_nothing_and_is_set_aside_for_all_to_see(site, cli, cli_json):
    mast = site()
    assert mast.read(3).read(3.1).sent() == ["leaning firing"]
    assert mast.read(-9).sent() == ["relwatch:unreliable:toppling firing", "relwatch:surprising:tilt firing"]
    mast.restart()
    assert mast.read(2.9).read(3).read(2.8).sent() == ["relwatch:unreliable:toppling resolved"]
    assert ["set_aside" in each["flags"] for each in cli_json("readings", "mast")] == [
        k == 2 for k in range(6)
    ]
    assert "so it is set aside" in cli("status", "mast").stdout

    path = mast.asset.path
    path.write_text(path.read_text() + "\n[checks.outlier]\nkeep = [-9]\n")
    mast.asset = load_asset(path)
    mast.restart()
    mast.recorder.catch_up(mast.now)
    assert not any("set_aside" in each["flags"] for each in cli_json("readings", "mast"))
    assert cli_json("status", "mast")[0]["posterior"]["lean"]["mean"] == pytest.approx(5.8 / 6.25, abs=0.05)


@pytest.mark.slow
def test_a_shift_fires_the_alert_that_pf_alone_would_not_and_says_why(site, cli_json):
    mast = site("[watchdog.surprising]\nenabled = false\n")
    for value in 0.5 * np.random.default_rng(0).standard_normal(200):
        mast.store(value)
    for value in (2.4, 2.6, 2.3, 2.7, 2.5, 2.4, 2.6, 2.5):
        mast.read(value).restart()
    assert mast.wait(1).sent() == [
        "leaning firing",
        "relwatch:unreliable:toppling firing",
        "relwatch:shift:tilt firing",
    ]
    notice = mast.last[0]
    assert notice["result"]["beta"] > 3.5 > 2 > notice["result"]["alternative"]["beta"]
    assert "if the structure has changed" in notice["message"]
    assert "Alerts watch the worse of the two." in text(notice, NoticeLinks())


@pytest.mark.slow
def test_errors_that_do_not_fit_raise_the_watchdog_until_they_are_mended(site, cli_json, database):
    mast = site("[watchdog.surprising]\nenabled = false\n")
    for value in np.random.default_rng(0).standard_normal(200).clip(-2.5, 2.5):
        mast.store(value)
    assert mast.read(0).wait(1).sent() == ["relwatch:misfit:tilt firing"]
    [tilt, sway] = cli_json("diagnose", "mast")
    assert (tilt["held"] < 0.8, tilt["scatter"] > 1.7, sway["n_readings"]) == (True, True, 0)
    with database.reading() as connection:
        assert assets.description(connection, "mast")["proposals"]["tilt"]["line"] == tilt["proposal"]

    path = mast.asset.path
    path.write_text(path.read_text().replace('error = { kind = "normal", sd = 0.5 }', tilt["proposal"], 1))
    mast.asset = load_asset(path)
    mast.restart()
    assert mast.read(0).sent() == ["relwatch:misfit:tilt resolved"]
    assert np.std([each["surprise"] for each in cli_json("readings", "mast")]) == pytest.approx(1, abs=0.1)


def test_unreliable_results_alert_and_can_be_routed(site):
    model = "\ndef toppling(lean, wind):\n    return (4 - lean - wind) + 0 * (lean + 1) ** 0.5\n"
    mast = site("[watchdog]\nnotify = []\n", model=model)
    assert mast.sent() == ["leaning firing"]  # what is undefined does not count as safe
    assert mast.sent("mqtt") == ["leaning firing", "relwatch:unreliable:toppling firing"]
    assert "relwatch:unreliable:toppling resolved" in mast.read(1.5).read(1.5).wait(0).sent("mqtt")


def test_a_prior_that_awaits_a_condition_raises_nothing(site):
    edits = {"[limit_states.toppling]": '[limit_states.toppling]\nat = { load = "latest" }'}
    mast = site('on = "cautious"', edits, "\ndef toppling(lean, load):\n    return 4 - lean * load\n")
    assert mast.wait(0).wait(60).sent("mqtt") == []


@pytest.mark.parametrize(("period", "beta"), [("1y", 4.7), ("365d", 4.7), ("50y", 3.826)])
def test_a_target_by_name(tmp_path, mast, period, beta):
    edits = {
        "[limit_states.toppling]": f'[limit_states.toppling]\nreference_period = "{period}"',
        "beta_below = 2.0": 'target = "jcss/small-cost/large-consequences"',
    }
    asset = load_asset(write_mast(tmp_path / "other", edits))
    assert asset.alerts[0].beta_below == pytest.approx(beta, abs=1e-3)
    assert asset.fingerprint == mast.fingerprint


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("beta_below = 2.0", 'target = "jcss/small-cost/large-consequences"', "reference_period"),
        ('"leaning"', '"relwatch:broker"', "belong to the watchdog"),
        ("2.0", '2.0\nnotify = ["opps"]' + destination("ops"), "did you mean `ops`"),
        ("2.0", "2.0\npending = 5", "not a duration"),
        ("2.0", "2.0\n[watchdog.silnt]", "did you mean `silent`"),
        ("2.0", '2.0\n[destinations.a]\nurl = "x"', "is a secret"),
    ],
)
def test_mistakes(tmp_path, old, new, complaint):
    with pytest.raises(AssetError, match=complaint):
        load_asset(write_mast(tmp_path, {old: new}))
