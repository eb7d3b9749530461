"""What a page says first: the figure that governs, the alerts and the silences."""

import re
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest

from monitor.recording import actions
from monitor.recording.recorder import Recorder
from monitor.web.dashboard.rendering import templates
from monitor.web.dashboard.summary import summarise
from storage.queries import alerts
from storage.queries.action_log import Act, Actor
from tests.harness.histories import amend_description, at_beta, store_history
from tests.harness.mast import minute


@pytest.mark.both_databases
def test_a_banner_tells_then_from_now_and_who_has_answered(database, db, mast, visitor, cli, tmp_path):
    recorder, now = Recorder(database, mast, seed=1), datetime.now(UTC)
    for count, value in enumerate([2.6, 3.0]):
        (tmp_path / "rows.csv").write_text(f"time,sensor,value\n{minute(count)},tilt,{value}\n")
        cli("import", mast.path, "rows.csv", "--db", db)
        recorder.catch_up(now)
    with database.writing() as connection:
        act = Act(connection, "mast", Actor("ana", "page"), now)
        actions.acknowledge(act, "leaning", "<i>on my way")
        actions.silence(act, "leaning", "1h", "known")
    for path in ("/", "/assets/mast"):
        [banner] = re.findall(r'<li class="danger">.*?</li>', visitor.get(path).text, re.DOTALL)
        latest, fired = map(float, re.findall(r"beta = ([\d.]+)", banner))
        assert latest < fired - 0.1
        assert re.search(r"When it fired, on the reading of 2026-03-01 00:00:00 UTC \(\d+ days", banner)
        assert re.search(
            "Acknowledged by ana at .*&lt;i&gt;on my way.*Silenced until .* by ana .*known", banner
        )
        assert 'href="/assets/mast/alerts"' in banner


def test_a_silence_shows_and_a_limit_governs_the_verdict(database, mast, visitor):
    store_history(database, mast, 1)
    now = datetime.now(UTC)
    with database.writing() as connection:
        actions.silence(Act(connection, "mast", Actor("ana", "page"), now), None, "1h", "works")
        assert summarise(connection, "mast", now).verdict.words == "Meets threshold"
    assert "All alerts are silenced" in visitor.get("/").text

    fired = {"asset": "mast", "name": "steep", "state": "firing", "kind": "limit", "time": minute(9)}
    fired |= {"message": "tilt = 9", "severity": "warning", "result": None, "readings": [{"time": minute(1)}]}
    with database.writing() as connection:
        alerts.add(connection, fired, now)
    page = visitor.get("/assets/mast").text
    assert "mast: Alert firing" in page
    assert "It should be at least 2. The readings have passed a limit." in page
    assert not re.search(r'class="\w+ good"', page)
    assert "(firing, silenced):</b> When it fired, on the reading of 2026-03-01 00:01:00 UTC" in page


def test_the_forecast_leads_where_a_rule_watches_it(database, mast, visitor, cli):
    point = {"at": {}, "status": "ok", "cov": 0.05, "message": ""}
    forecast = [point | {"stage": "next"} | at_beta(1.9), point | {"stage": "last"} | at_beta(1.2)]
    store_history(database, mast, 1, {0: at_beta(7) | {"forecast": forecast}})
    assert "Risk too high ahead" in visitor.get("/").text
    assert "1.20 at last" in cli("history", "mast").stdout

    amend_description(database, lambda description: description["alerts"][0].update(ahead=1))
    for path in ("/", "/assets/mast"):
        page = visitor.get(path).text
        assert re.search(r">β ([\d.]+)<", page)[1] == "1.90"
        assert "forecast for next" in page
    assert "1.90 at next" in cli("history", "mast").stdout


@pytest.mark.parametrize(
    ("role", "paths"),
    [("operator", "enter upload readings alerts what-if log"), ("viewer", "readings alerts log")],
)
def test_the_links_and_the_header_follow_who_is_signed_in(role, paths):
    request = SimpleNamespace(state=SimpleNamespace(who="<ana>", role=role, signed_in=True))
    links = templates.get_template("links.html").render(
        request=request, asset={"name": "m", "description": {}}
    )
    assert re.findall(r'href="/assets/m/(.*?)"', links) == paths.split()
    page = templates.get_template("page.html")
    assert re.search(f'action="/logout".*&lt;ana&gt; \\({role}\\)', page.render(request=request))
    del request.state.signed_in
    assert "/logout" not in page.render(request=request) + page.render()
