"""`[limit_states.NAME]`: what failure means, and under which conditions."""

from contextlib import suppress
from typing import Any

from monitor.assets.asset import LimitState, Output, Setting
from monitor.assets.binding import ModelFile
from monitor.assets.document.table import Table
from monitor.assets.sections.at import follows_present, read_conditions, read_forecast
from monitor.assets.sections.declarations import check_topic_level
from monitor.assets.sections.passage_settings import PASSAGE_KEYS, read_passage_settings
from monitor.assets.values.durations import SECONDS_PER_DAY, parse_duration
from monitor.common.spelling import suggestion

_KINDS = ("margin", "probability", "first_passage")
_COMMON_KEYS = ("kind", "function", "at", "stages", "forecast", "reference_period")


def read_limit_states(document: Table, model: ModelFile) -> dict[str, LimitState]:
    limit_states = document.table("limit_states")
    if not limit_states.entries:
        raise document.error("an asset needs at least one [limit_states.NAME] table")
    for name in limit_states:
        check_topic_level(name, limit_states)
    return {name: _read_limit_state(name, limit_states.table(name), model) for name in limit_states}


def _read_limit_state(name: str, limit_state: Table, model: ModelFile) -> LimitState:
    kind: Any = limit_state.choice("kind", _KINDS, "kind", "margin")
    if kind == "first_passage":
        limit_state.allow_only(*_COMMON_KEYS, *PASSAGE_KEYS)
        source = Output(model.function(limit_state, name), name)
        passage = read_passage_settings(limit_state, model)
    else:
        for key in PASSAGE_KEYS:
            if key in limit_state:
                raise limit_state.error(f'`{key}` goes only with `kind = "first_passage"`')
        limit_state.allow_only(*_COMMON_KEYS, "output", "survived")
        source, passage = model.output(limit_state, name, margin=kind == "margin"), None
    at = read_conditions(limit_state, "at", source.function, model.declared)
    return LimitState(
        name=name,
        source=source,
        at=at,
        kind=kind,
        passage=passage,
        stages=_read_stages(limit_state, model.declared.stages),
        survived=_read_survived(limit_state, source, at, model),
        forecast=read_forecast(limit_state, source.function, model.declared),
        reference_period=_read_reference_period(limit_state),
    )


def _read_reference_period(limit_state: Table) -> float | None:
    """In years."""
    if "reference_period" not in limit_state:
        return None
    written = str(limit_state.entries["reference_period"]).strip()
    with suppress(ValueError):
        in_years = written.endswith("y")
        years = float(written[:-1]) if in_years else parse_duration(written) / (365 * SECONDS_PER_DAY)
        if 0 < years <= 10_000:
            return years
    raise limit_state.error(
        f'must be a period such as "1y", "50y" or "30d", not "{written}"', "reference_period"
    )


def _read_stages(limit_state: Table, stages: tuple[str, ...]) -> tuple[str, ...] | None:
    if "stages" not in limit_state:
        return None
    named = limit_state.names("stages")
    if not stages:
        raise limit_state.error("the asset file lists no top-level `stages`", "stages")
    if not named:
        raise limit_state.error("is empty, so the limit state would never apply", "stages")
    for stage in named:
        if stage not in stages:
            raise limit_state.error(f"unknown stage `{stage}`; {suggestion(stage, stages)}", "stages")
    return named


def _read_survived(
    limit_state: Table, source: Output, at: dict[str, Setting], model: ModelFile
) -> dict[str, Setting] | None:
    if "survived" not in limit_state:
        return None
    survived = read_conditions(limit_state, "survived", source.function, model.declared)
    if survived == at and (follows_present(survived) or not source.staged):
        raise limit_state.error(
            "is the same as `at`, which would make failure impossible by definition", "survived"
        )
    return survived
