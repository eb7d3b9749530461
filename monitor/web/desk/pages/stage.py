"""The construction stage: shown, advanced or set."""

from dataclasses import replace

from fastapi import Response

from monitor.recording import actions
from monitor.recording.staging import current_stage
from monitor.web.desk.visit import Visit
from storage.queries import stages
from storage.queries.action_log import Act


def show(visit: Visit) -> Response:
    names, current = _stages(visit)
    following = names[names.index(current) + 1 :] if current else []
    if current:  # the form names a stage, so that sending it twice cannot advance by two
        visit.form.typed.setdefault("stage", following[0] if following else current)
    return visit.page("stage", names=names, current=current, following=following[:1])


def submit(visit: Visit) -> Response:
    form, names, stage = visit.form, visit.asset.stages, visit.form.chosen("stage")

    def set_stage(act: Act) -> None:
        stored = replace(stages.get(act.connection, act.asset), names=names)
        if not stage == stored.set_to == current_stage(act.connection, act.asset, stored):
            actions.set_stage(act, names, stage, form["reason"])

    if names:
        with form.checking():
            return visit.act(set_stage, "stage")
    return show(visit)


def stage_now(visit: Visit) -> str | None:
    return _stages(visit)[1]


def _stages(visit: Visit) -> tuple[list[str], str | None]:
    with visit.context.database.reading() as connection:
        stored = stages.get(connection, visit.name)
        if visit.watched:
            stored = replace(stored, names=visit.watched.stages)
        return list(stored.names), current_stage(connection, visit.name, stored) if stored.names else None
