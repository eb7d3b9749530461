"""A survey or an inspection: typed, previewed, and confirmed."""

from datetime import UTC, datetime, tzinfo

from fastapi import Response

from monitor.decisions.circumstances import Circumstances, check_name
from monitor.readings.clocks import is_implausible
from monitor.readings.reading import Reading
from monitor.readings.values import to_label
from monitor.web.desk import entered
from monitor.web.desk.form import WHOLE
from monitor.web.desk.pages.stage import stage_now
from monitor.web.desk.previews.messages import Supposition
from monitor.web.desk.survey import Survey
from monitor.web.desk.visit import Visit
from storage.queries import assets
from storage.queries.action_log import Act


def show(visit: Visit) -> Response:
    if not visit.may_act:
        return visit.page("closed")
    visit.form.typed["time"] = _now_in(visit.zone)
    if any(sensor.needs_stage for sensor in visit.asset.sensors.values()):
        visit.form.typed["stage"] = stage_now(visit) or ""
    return _form(visit)


def submit(visit: Visit) -> Response:
    """Each reading has a time, and so an identity: confirming it again stores nothing."""
    form = visit.form
    if form["step"] != "change" and (given := _readings(visit)):
        with form.checking():
            if form["step"] == "confirm":
                return visit.act(
                    lambda act: entered.store(act, visit.asset, given, form["reason"]), "readings"
                )
            return _preview(visit, given)
    return _form(visit)


def _form(visit: Visit) -> Response:
    return visit.page("enter", survey=Survey(visit.asset))


def _readings(visit: Visit) -> list[Reading]:
    form, asset = visit.form, visit.asset
    if (time := form.time("time", visit.zone)) is None:
        form.refuse("time", "say when the readings were taken")
    elif is_implausible(time, datetime.now(UTC), asset.start):
        form.refuse("time", f"this cannot be right: it is now {_now_in(visit.zone)} in {visit.zone}")
    if stage := form.chosen("stage"):
        with form.checking("stage"):
            check_name("stage", stage, asset.stages)
    with form.checking("id"):
        to_label("the label", form["id"])
    if not any(form[f"value:{name}"] for name in asset.inputs):
        form.refuse(f"value:{asset.inputs[0]}" if asset.inputs else WHOLE, "give at least one reading")
    return Survey(asset).readings(form, time, stage, form["id"])


def _preview(visit: Visit, given: list[Reading]) -> Response:
    asset = visit.asset
    with visit.context.database.writing() as connection:
        assets.lock(connection, asset.name)
        act = Act(connection, asset.name, visit.actor, datetime.now(UTC))
        rehearsal = entered.rehearse(act, asset, given)
    counting, answer = [fate.reading for fate in rehearsal.fates if fate.counts], None
    if counting and visit.form["step"] != "skip":
        under, may_run = Circumstances({}, None, None), visit.form["step"] == "run"
        answer = visit.previewer.ask(Supposition(asset.edition, counting, under, may_run))
    return visit.page("confirm", rehearsal=rehearsal, counting=counting, answer=answer)


def _now_in(zone: tzinfo) -> str:
    """With its offset in the hour that occurs twice."""
    now = datetime.now(zone)
    is_twice = now.replace(fold=0).utcoffset() != now.replace(fold=1).utcoffset()
    return (now if is_twice else now.replace(tzinfo=None)).isoformat(" ", "minutes")
