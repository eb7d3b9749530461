"""A large fleet, the lag, and assets that have been removed."""

import re
from datetime import UTC, datetime, timedelta

import pytest
from fastapi.testclient import TestClient
from sqlalchemy import event, update

from monitor.ingestion.store.problems import data_problems
from monitor.web.app import create_app
from monitor.web.context import Context
from monitor.web.dashboard.fleet import FleetSurvey, summaries
from storage import schema
from storage.queries import alerts, assets, troubles
from tests.harness.histories import store_copies, store_history


def client(database, watched):
    return TestClient(create_app(Context(database, watched), None), base_url="http://127.0.0.1")


def amend_readings(database, asset, which, **values):
    with database.writing() as connection:
        connection.execute(update(schema.readings).filter_by(asset=asset).where(which), values)


@pytest.mark.slow
@pytest.mark.both_databases
def test_among_many_each_trouble_is_found_at_its_own_asset_and_comes_first(database, mast):
    store_history(database, mast, 40)
    watched, now, place = store_copies(database, mast, 520), datetime.now(UTC), schema.readings.c.ordinal
    amend_readings(database, "mast0007", place >= 0, raw=1)
    amend_readings(database, "mast0100", place == 20, surprise=9)
    amend_readings(database, "mast0101", place == 19, surprise=9)  # no longer news
    amend_readings(database, "mast0499", place == 3, time=now + timedelta(days=9))
    amend_readings(database, "mast0500", place == 3, standing="excluded", ordinal=None, note="out of range")
    with database.writing() as connection:
        troubles.note(connection, "mast0519", troubles.Trouble("ignored", "a file", "a file is passed over"))
    browser = client(database, watched)
    found = {each["name"]: each["problems"] for each in browser.get("/api/v1/assets").json()}
    assert {name: problem["kind"] for name, own in found.items() for problem in own} == {
        "mast0007": "stuck",
        "mast0100": "surprising",
        "mast0499": "clock",
        "mast0500": "excluded",
        "mast0519": "rejected",
    }
    listed = re.findall(r'href="/assets/(\w+)"', page := browser.get("/").text)
    assert listed[:6] == ["mast", "mast0519", "mast0007", "mast0100", "mast0499", "mast0500"]
    assert sorted(listed) == ["mast", *watched]
    assert "6 of 521 need attention" in page


@pytest.mark.both_databases
def test_a_surprise_of_a_sensor_that_is_seldom_read_is_found(database, mast):
    store_history(database, mast, 100, reading_changes={5: {"sensor": "sway", "surprise": -7}})
    with database.reading() as connection:
        [problem] = data_problems(connection, "mast", datetime.now(UTC))
    assert (problem.kind, problem.sensor) == ("surprising", "sway")


def daily(quiet_for, is_timed=True):
    times = (datetime.now(UTC) - quiet_for - timedelta(days=39 - k) for k in range(40))
    return {k: {"time": time if is_timed else None, "received": time} for k, time in enumerate(times)}


@pytest.mark.both_databases
@pytest.mark.parametrize("is_timed", [True, False])
def test_a_sensor_that_is_read_daily_is_silent_after_five_days(database, mast, is_timed):
    store_history(database, mast, 40, reading_changes=daily(timedelta(0), is_timed))
    with database.reading() as connection:
        for days, kinds in ((4.99, []), (5.01, ["silent"])):
            found = data_problems(connection, "mast", datetime.now(UTC) + timedelta(days=days))
            assert [problem.kind for problem in found] == kinds


@pytest.mark.parametrize("changes", [None, daily(timedelta(hours=20)), daily(timedelta(hours=20), False)])
def test_sound_assets_cost_no_statements_of_their_own(database, mast, changes):
    store_history(database, mast, 40, reading_changes=changes)
    watched, statements = store_copies(database, mast, 50), []
    with database.reading() as connection:
        event.listen(connection, "before_execute", lambda *arguments: statements.append(arguments))
        found = summaries(Context(database, watched), connection, list(watched))
    assert [each.verdict.tone for each in found] == ["good"] * 50
    assert len(statements) < 10


def test_a_large_fleets_survey_is_shared_for_two_seconds_at_most(database, mast):
    store_history(database, mast, 2)
    watched, clock = store_copies(database, mast, 100) | {"mast": mast}, [0]
    survey = FleetSurvey(Context(database, watched), lambda: clock[0])
    first = survey.worst_first()
    del watched["mast0042"]
    assert survey.worst_first() is first
    clock[0] = 2.1
    assert (survey.worst_first()[0].name, survey.worst_first()[0].verdict.words) == (
        "mast0042",
        "Out of date",
    )


@pytest.mark.both_databases
@pytest.mark.slow
def test_the_lag_is_that_of_the_oldest_waiting_reading(database, mast, cli, cli_json):
    store_history(database, mast, 20)
    browser = client(database, {"mast": mast})

    def lags():
        metric = re.search(r'relwatch_lag_seconds\{asset="mast"} (\S+)', browser.get("/metrics").text)[1]
        [asset], [result] = browser.get("/api/v1/assets").json(), cli_json("status")
        return [float(metric), asset["lag_seconds"], result.get("lag_seconds", 0)]

    assert lags() == [0, 0, 0]
    assert "Lag" not in browser.get("/").text + browser.get("/assets/mast").text
    amend_readings(database, "mast", schema.readings.c.ordinal >= 9, standing="waiting", ordinal=None)
    assert all(600 <= lag < 660 for lag in lags())
    assert re.search(r"11 waiting for an update \(lag 6\d\d s\)", cli("status").stdout)
    assert "Lag: <b>10 minutes</b>" in browser.get("/").text
    assert "10 minutes, 11 readings waiting" in browser.get("/assets/mast").text


@pytest.mark.slow
def test_a_removed_asset_is_never_current(database, mast, cli, cli_json):
    store_history(database, mast, 2)
    watched, now, strict = store_copies(database, mast, 1), datetime.now(UTC), ("--check", "--strict")
    cli("status", "mast", *strict)
    with database.writing() as connection:
        assets.set_removed(connection, "mast", now)
    assert "REMOVED" in cli("status").stdout
    assert ["removed" in result for result in cli_json("status")] == [True, False]
    assert "no longer watched" in cli("status", "mast", *strict, status=4).stderr
    cli("status", *strict, status=4)
    with database.writing() as connection:
        assets.set_removed(connection, "mast", None)
        assets.set_removed(connection, "mast", now - timedelta(days=8))
    cli("status", *strict)
    page = client(database, watched | {"mast": mast}).get("/assets/mast").text  # another daemon removed it
    assert "Out of date:</b> The asset was removed" in page

    with database.writing() as connection:
        assets.set_removed(connection, "mast0000", now - timedelta(days=8))
    cli("status", *strict, status=4)
    with database.writing() as connection:
        alerts.add(connection, {"asset": "mast", "name": "leaning", "state": "firing"}, now)
    cli("status", *strict, status=3)
