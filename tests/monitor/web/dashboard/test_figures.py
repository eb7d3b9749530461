"""What the plots hold for a range, a zoom and an overlay."""

from datetime import UTC, datetime, timedelta

import pytest

from monitor.web.dashboard.overlay import overlay_chart
from storage.queries import alerts
from tests.harness.histories import amend_description, store_history


def series(figure, name):
    return next(trace for trace in figure["data"] if trace.get("name") == name)


def test_the_address_chooses_the_range_and_nonsense_there_is_passed_over(database, mast, visitor):
    store_history(database, mast, 100, {index: {"stage": "late"} for index in range(80, 100)})
    limit = {"name": "steep", "sensor": "tilt", "above": 5, "below": None}
    event = {"time": (datetime.now(UTC) - timedelta(minutes=30)).isoformat(), "note": "mended"}
    amend_description(database, lambda old: old.update(stages=["late"], limits=[limit], event_marks=[event]))

    def tilt(query):
        assert visitor.get(f"/assets/mast?{query}").status_code == 200
        return visitor.get(f"/dashboard/charts/mast?{query}").json()["sensor:tilt"]

    hour = tilt("range=1h")
    assert len(series(hour, "Reading")["x"]) == 61
    assert [note["text"] for note in hour["layout"]["annotations"]] == [
        "steep: alert above 5",
        "late",
        "mended",
    ]
    assert tilt("to=2001-01-01")["data"] == tilt("from=8000-01-01")["data"] == []
    for query in ("range=x&from=0001-01-01&to=31.1.&overlay=x", f"chart=sensor:tilt&low=-1&high={10**30}"):
        assert len(series(tilt(query), "Reading")["x"]) == 100


def test_what_came_before_a_range_is_not_marked_at_its_edge(database, mast, visitor):
    store_history(database, mast, 100, {index: {"stage": "late"} for index in range(100)})
    then = datetime.now(UTC) - timedelta(minutes=90)
    fired = {"asset": "mast", "name": "leaning", "state": "resolved", "kind": "threshold"}
    with database.writing() as connection:
        alerts.add(connection, fired | {"result": {"n_readings": 10, "time": then.isoformat()}}, then)
    for query, is_marked in (("", True), ("range=1h", False)):
        history = visitor.get(f"/dashboard/charts/mast?{query}").json()["history:toppling"]
        assert ("Resolved" in str(history["data"])) is is_marked
        assert ("late" in str(history["layout"])) is is_marked


@pytest.mark.parametrize(("unit", "values"), [("mm", [2, 4, 3]), ("kPa", [0, 100, 50])])
def test_an_overlay_scales_sensors_of_different_units(unit, values):
    row = {"standing": "used", "note": None, "time": None, "stage": None, "conditions": {}, "relation": "="}
    readings = {
        name: [row | {"sensor": name, "id": n, "value": value, "unit": ""} for n, value in enumerate(own)]
        for name, own in {"a": [2, 4, 3], "b": [7]}.items()
    }
    assert overlay_chart(readings, {"a": "mm", "b": unit}, [])["data"][0]["y"] == values
