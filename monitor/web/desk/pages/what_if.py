"""Results under readings, conditions, a date or a stage that have not happened."""

from datetime import UTC, datetime

from fastapi import Response

from monitor.alerts.limits.in_memory import limit_alerts
from monitor.assets.asset import Asset
from monitor.decisions.circumstances import Circumstances, conditions_of
from monitor.decisions.supposing import uncalibrated
from monitor.updating.likelihood.sites import DAYS
from monitor.web.desk.form import WHOLE
from monitor.web.desk.pages.stage import stage_now
from monitor.web.desk.previews.messages import Effect, NoEffect, Supposition
from monitor.web.desk.survey import Survey
from monitor.web.desk.visit import Visit


def show(visit: Visit) -> Response:
    return _page(visit) if visit.may_act else visit.page("closed")


def submit(visit: Visit) -> Response:
    """The readings have a time and conditions of their own, so that a test load moves no limit state."""
    form, asset, now = visit.form, visit.asset, datetime.now(UTC).replace(microsecond=0)
    under = _circumstances(visit, now)
    time, stage = form.time("time", visit.zone) or now, under.stage or stage_now(visit)
    readings = _survey(asset).readings(form, time, stage)
    if not (form.errors or readings or under.conditions or under.stage or under.time):
        form.refuse(WHOLE, "fill in at least one thing to suppose")
    if form.errors:
        return _page(visit)
    supposed = Supposition(asset.edition, readings, under, may_run=form["step"] == "run")
    answer = visit.previewer.ask(supposed)
    if isinstance(answer, NoEffect) and answer.is_mistake:
        form.refuse(WHOLE, answer.reason)
        return _page(visit)
    return _page(visit, supposed, answer)


def _page(
    visit: Visit, supposed: Supposition | None = None, answer: Effect | NoEffect | None = None
) -> Response:
    asset, heeded = visit.asset, _heeded(visit.asset)
    readings = supposed.readings if supposed else []
    return visit.page(
        "what_if",
        survey=_survey(asset),
        conditions=[name for name in asset.conditions if name in heeded],
        takes_date=DAYS in heeded,
        counting=readings,
        broken=limit_alerts(asset, readings, datetime.now(UTC)),
        answer=answer,
    )


def _circumstances(visit: Visit, now: datetime) -> Circumstances:
    form, asset = visit.form, visit.asset
    at: dict[str, object] = {name: form.number(f"at:{name}") for name in asset.conditions}
    fields = {"stage": "stage", DAYS if asset.start else "time": "date"}
    for name, field in fields.items():
        with form.checking(field):
            Circumstances.of(asset, {name: form[field] or None}, now)
            at[name] = form[field] or None
    return Circumstances.of(asset, at, now)


def _heeded(asset: Asset) -> set[str]:
    quantities = (*asset.limit_states.values(), *asset.outputs.values())
    return {name for each in quantities for name in conditions_of(each)}


def _survey(asset: Asset) -> Survey:
    return Survey(uncalibrated(asset), is_supposed=True)
