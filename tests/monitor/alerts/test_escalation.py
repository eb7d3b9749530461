"""Acknowledgement and escalation as timelines, and once in a real daemon."""

import json
import threading
import urllib.request
from datetime import UTC, datetime
from urllib.error import HTTPError
from urllib.parse import quote

import pytest

from monitor.alerts.delivery.wording import NoticeLinks, text, title
from monitor.alerts.stored import StoredAlerts
from monitor.errors import AssetError
from monitor.recording import actions
from storage.queries import action_log, assets, open_alerts
from storage.queries.action_log import Act, Actor
from tests.harness.mast import write_mast
from tests.harness.receivers import destination, http_receiver
from tests.harness.waiting import until
from tests.monitor.alerts.test_timelines import CALM, Site, mast_with

ESCALATE = 'escalate = { after = "30min", notify = ["manager"] }\n'
KEYS = 'repeat = "1h"\n' + ESCALATE + CALM + destination("manager")


@pytest.fixture
def mast(database, tmp_path):
    return Site(database, mast_with(tmp_path / "mast", KEYS))


@pytest.mark.slow
def test_it_escalates_once_across_a_restart(mast):
    assert mast.read(3).wait(29).sent() == ["leaning firing"]
    assert mast.read(3.1).sent("manager") == []
    mast.restart()
    assert mast.wait(2).sent("manager") == ["leaning firing"]
    [notice] = mast.last
    assert notice["escalated"]
    assert "waiting_since" not in notice
    assert title(notice) == "[WARNING, ESCALATED] mast: leaning"
    assert "nobody acknowledged" in text(notice, NoticeLinks())
    mast.restart()
    assert mast.wait(20).sent("manager") == mast.sent() == []
    assert mast.wait(11).sent("manager") == mast.sent() == ["leaning again"]
    assert mast.read(-9).sent("manager") == mast.sent() == ["leaning resolved"]
    assert mast.read(14).wait(29).read(-14).wait(99).sent("manager") == []


@pytest.mark.slow
def test_an_acknowledgement_lasts_until_the_alert_resolves(mast, cli, database):
    assert "not firing" in cli("ack", "mast", "leaning", status=2).output
    assert "did you mean `leaning`" in cli("ack", "mast", "leening", status=2).output
    mast.read(3).wait(10)
    cli("ack", "mast", "leaning", "--note", "on my way")
    assert "on my way" in cli("ack", "mast", "leaning", "--note", "me too").output
    assert mast.read(3.1).wait(200).sent() == ["leaning firing"]
    assert mast.sent("manager") == []
    assert "acknowledged by" in cli("status", "--check", status=3).output
    with database.reading() as connection:
        [entry] = action_log.listing(connection, "mast")
    assert (entry["action"], entry["why"], entry["details"]) == (
        "acknowledge",
        "on my way",
        {"alert": "leaning"},
    )
    assert mast.read(-9).read(14).wait(31).sent("manager") == ["leaning firing"]
    assert "acknowledged" not in cli("status").output


@pytest.mark.slow
def test_the_wait_begins_anew_after_a_silence(mast, cli):
    mast.read(3).wait(20)
    cli("silence", "mast", "--for", "1h")
    assert mast.wait(20).wait(21).wait(29).sent("manager") == []
    assert mast.wait(2).sent("manager") == ["leaning firing"]


@pytest.mark.slow
def test_the_watchdog_escalates(database, tmp_path):
    mast = Site(database, mast_with(tmp_path / "mast", f"[watchdog]\n{ESCALATE}{destination('manager')}"))
    mast.broker = "down"
    assert mast.wait(1).wait(2).wait(29).sent("manager") == []
    assert mast.wait(2).sent("manager") == ["relwatch:broker firing"]


@pytest.mark.parametrize("written", ['{ after = "1h" }', '{ after = "1h", notify = ["nobody"] }', '"1h"'])
def test_a_mistaken_escalation(tmp_path, written):
    with pytest.raises(AssetError, match="escalate"):
        mast_with(tmp_path, f"escalate = {written}")


@pytest.mark.slow
@pytest.mark.both_databases
def test_an_acknowledgement_waits_for_the_daemons_write(mast, database):
    def acknowledge():
        with database.writing() as connection:
            actions.acknowledge(
                Act(connection, "mast", Actor("ann", "api"), datetime.now(UTC)), "leaning", "\0"
            )

    mast.read(3)
    thread = threading.Thread(target=acknowledge)
    with database.writing() as connection:
        assets.lock(connection, "mast")
        stored = StoredAlerts(connection, mast.asset)
        thread.start()
        thread.join(0.3)
        stored.record([], mast.now.replace(year=mast.now.year + 1, day=1))
    thread.join()
    with database.reading() as connection:
        entry = open_alerts.get(connection, "mast")["leaning"]
    assert (entry.acknowledged["who"], entry.document["escalated"]) == ("ann", True)


@pytest.mark.slow
def test_a_daemon_whose_model_never_works(tmp_path, start_daemon, cli):
    name = "wide: a/b c"

    def ask(path, body=None):
        url = daemon.logged(r"dashboard at (\S+)")[1] + path
        request = urllib.request.Request(
            url, body and json.dumps(body).encode(), {"Content-Type": "application/json"}
        )
        try:
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as answer:
                return answer.read().decode()
        except HTTPError as error:
            with error:
                return error.code

    def acknowledge(alert):
        return ask(f"api/v1/assets/mast/alerts/{quote(alert, safe='')}/acknowledge", {"note": "seen"})

    with http_receiver(200) as ops, http_receiver(200) as manager:
        rule = f'[[alerts]]\nname = "{name}"\nsensor = "sway"\nabove = 15\n' + ESCALATE.replace("30min", "3s")
        tables = (
            rule + destination("ops") + destination("manager") + "[watchdog]\nenabled = false\n[[alerts]]"
        )
        broken = "\ndef toppling(lean, wind):\n    raise RuntimeError('no')\n"
        folder = write_mast(tmp_path / "mast", {"[[alerts]]": tables}, broken)
        (folder / "ops").write_text(ops.url)
        (folder / "manager").write_text(manager.url)
        daemon = start_daemon(folder, "--broker-port", 0, "--workers", 1).ready()
        assert (acknowledge(name), acknowledge("other")) == (409, 404)
        ask("api/v1/assets/mast/readings", {"sensor": "sway", "value": 16, "load": 1, "id": "a"})
        until(lambda: ops.accepted, lambda: daemon.log)
        daemon.kill()
        assert not manager.accepted
        daemon = start_daemon(folder, "--broker-port", 0, "--workers", 1)
        until(lambda: manager.accepted, lambda: daemon.log)
        assert json.loads(acknowledge(name))["note"] == "seen"
        asset = json.loads(ask("api/v1/assets/mast"))
        assert (asset["results"], asset["acknowledged"][name]["who"]) == ([], "local")
        assert "sway read 16 mm" in ask("assets/mast")
        assert name in ask("metrics")
        cli("status", "--check", status=3)
        daemon.stop()
    assert [(each["kind"], each["escalated"]) for each in manager.accepted] == [("limit", True)]
    assert len({each["id"] for each in ops.accepted}) == 1
