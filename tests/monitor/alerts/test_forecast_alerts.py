"""Alerts that watch a forecast, as timelines."""

from dataclasses import replace

import pytest

from monitor.alerts.thresholds import changed_alerts
from monitor.assets.loading import load_asset
from relwatch import Tracker
from tests.cases.ahead import ageing, alert, day, staged, survey


def rules(beta):
    reaches = {"now": "false", "next": "1", "any": "true"}
    return "".join(alert(name, f"beta_below = {beta}\nforecast = {reach}") for name, reach in reaches.items())


def timeline(path, updates):
    """For each update, the messages of the alerts that change, by name and state."""
    asset, tracker, firing = load_asset(path), Tracker(path, seed=1), set()
    for update in updates:
        alerts = changed_alerts(asset, tracker.update(**update), firing, day(0))
        firing ^= {each.name for each in alerts}
        yield {f"{each.name} {each.state}": each.message for each in alerts}


@pytest.mark.slow
def test_the_warning_draws_nearer_with_each_stage(tmp_path):
    """After the survey, beta is 4.1, 3.9, 1.6 and 4.0 in the four stages."""
    updates = [{"readings": survey("pour", -0.6), "stage": "prop"}]
    updates += [{"stage": stage} for stage in ("pour", "strike", "load")]
    changes = list(timeline(staged(rules(3)).write(tmp_path), updates))
    assert list(map(list, changes)) == [
        ["any firing"],
        ["next firing"],
        ["now firing"],
        ["now resolved", "next resolved", "any resolved"],
    ]
    assert changes[0]["any firing"].startswith("g, forecast for strike: beta = 1.")
    assert changes[2]["now firing"].startswith("g: beta = 1.")


def test_the_next_point_is_one_that_the_readings_have_not_passed(tmp_path):
    """Beta falls below 2 at 1,800 cycles."""
    keys = 'at = { cycles = "latest" }\nforecast = { cycles = [1000, 2500] }' + rules(2)
    path = ageing(keys, "4 - w - cycles / 900", "cycles").write(tmp_path)
    updates = [{"readings": {"sensor": "s", "value": 0, "cycles": n}} for n in (500, 1200, 2100)]
    changes = list(timeline(path, [{}, *updates]))
    assert list(map(list, changes)) == [[], ["any firing"], ["next firing"], ["now firing"]]
    assert changes[2]["next firing"].startswith("g, forecast for cycles = 2500: ")


def test_a_doubtful_forecast_gives_no_all_clear(tmp_path):
    path = staged(rules(0.5)).write(tmp_path)
    result = Tracker(path, seed=1).update()["g"]
    doubtful = replace(result, forecast=[*result.forecast[:2], result.forecast[2] | {"status": "unreliable"}])
    for given, resolved in ((result, ["now", "next", "any"]), (doubtful, ["now", "next"])):
        alerts = changed_alerts(load_asset(path), {"g": given}, ["now", "next", "any"], day(0))
        assert [each.name for each in alerts] == resolved
