"""Firing alerts, to acknowledge; and silences, to begin and end."""

from datetime import UTC, datetime

from fastapi import Response

from monitor.assets.alerting.watchdog import RESERVED
from monitor.errors import Refused
from monitor.recording import actions
from monitor.web.desk.form import WHOLE, Form
from monitor.web.desk.visit import Visit
from storage.queries import declared_alerts, open_alerts, silences
from storage.queries.action_log import Act
from storage.schema import storable_text

_ALL = f"{RESERVED}all"  # which no alert can be called


def show(visit: Visit) -> Response:
    name = visit.name
    with visit.context.database.reading() as connection:
        firing = {
            key: each for key, each in open_alerts.get(connection, name).items() if each.state == "firing"
        }
        muted = silences.in_force(connection, name, datetime.now(UTC))
        known = declared_alerts.names(connection, name)
    return visit.page(
        "alerts", firing=firing, silences=muted, names=dict.fromkeys([*firing, *known]), all=_ALL
    )


def submit(visit: Visit) -> Response:
    form = visit.form
    action = {"acknowledge": _acknowledge, "end": _end}.get(form["step"], _silence)
    with form.checking():
        return visit.act(lambda act: action(act, form), "alerts")
    return show(visit)


def _acknowledge(act: Act, form: Form) -> None:
    alert = form.chosen("firing")
    note = form[f"note:{alert}"]
    kept = f". Your note was not stored: “{note}”" if note else ""  # its field has gone from the page
    try:
        first = actions.acknowledge(act, alert, note)
    except Refused as error:
        raise Refused(WHOLE, f"{error}{kept}") from None
    if (first["who"], first["note"]) != (act.actor.who, storable_text(note)):
        raise Refused(WHOLE, f"{first['who']} has acknowledged {alert} already{kept}")


def _silence(act: Act, form: Form) -> None:
    if not (alert := form.chosen("alert")):
        raise Refused("alert", "choose the alert to silence")
    length = form["for"].lower().replace(",", ".")
    actions.silence(act, None if alert == _ALL else alert, length, form["reason"])


def _end(act: Act, form: Form) -> None:
    alert = None if form["silenced"] == _ALL else form.chosen("silenced")
    if any(each["name"] == alert for each in silences.in_force(act.connection, act.asset, act.now)):
        actions.end_silence(act, alert)
