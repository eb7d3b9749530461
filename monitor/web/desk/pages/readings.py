"""The stored readings, and one of them, to retract or restore."""

from fastapi import Response

from monitor.ingestion.store.listings import describe_readings, list_retractions
from monitor.recording import actions
from monitor.web.desk.form import whole_number
from monitor.web.desk.visit import Visit
from storage.queries import assets, browsing, readings
from storage.queries.action_log import Act

_ROWS = 50


def show(visit: Visit) -> Response:
    name, sensor, before = visit.name, visit.query("sensor"), whole_number(visit.query("before"))
    with visit.context.database.reading() as connection:
        rows = browsing.readings_before(connection, name, sensor or None, before, _ROWS + 1)
        found = describe_readings(connection, name, rows[:_ROWS])
        sensors = visit.watched.inputs if visit.watched else list(assets.declaration(connection, name)[1])
    return visit.page(
        "readings",
        readings=found,
        sensors=sensors,
        sensor=sensor,
        older=visit.url("readings", sensor=sensor, before=found[-1]["number"]) if rows[_ROWS:] else None,
        newest=visit.url("readings", sensor=sensor),
    )


def show_one(visit: Visit) -> Response:
    name = visit.name
    with visit.context.database.reading() as connection:
        found = describe_readings(connection, name, readings.find(connection, name, id=_number(visit)))
        retractions = {each["retraction"]: each for each in list_retractions(connection, name)}
    if not found:
        return visit.page("reading", 404, reading=None, retraction=None)
    return visit.page("reading", reading=found[0], retraction=retractions.get(found[0]["retraction"]))


def submit(visit: Visit) -> Response:
    form, number = visit.form, _number(visit)

    def amend(act: Act) -> None:
        """What was done in the meantime, as by a double click, is not done again."""
        rows = readings.find(act.connection, act.asset, id=number)
        in_force = rows[0]["retraction"] if rows else None
        if form["step"] != "restore":
            if not in_force:
                actions.retract_reading(act, number, form["reason"])
        elif in_force:
            actions.restore(act, whole_number(form["retraction"]) or 0, form["reason"])

    with form.checking():
        return visit.act(amend, "readings", sensor=visit.query("sensor"))
    return show_one(visit)


def _number(visit: Visit) -> int:
    return whole_number(visit.query("number")) or 0
