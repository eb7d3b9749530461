"""`[limit_states.NAME]`: what failure means, and under which conditions."""

from contextlib import suppress
from typing import Any

import numpy as np

from monitor.assets.asset import Latest, LimitState, Now, Output, Setting
from monitor.assets.binding import ModelFile
from monitor.assets.document.table import Table, describe
from monitor.assets.sections.at import NEEDS_START, at_table, conditions_taken, follows_present
from monitor.assets.sections.declarations import check_topic_level
from monitor.assets.sections.passage_settings import PASSAGE_KEYS, read_passage_settings
from monitor.assets.values.durations import SECONDS_PER_DAY, parse_duration
from monitor.common.spelling import suggestion
from monitor.models.function import ModelFunction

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
    at = _read_conditions(limit_state, "at", source.function, model)
    return LimitState(
        name,
        source,
        at,
        kind,
        passage,
        _read_stages(limit_state, model.declared.stages),
        _read_survived(limit_state, source, at, model),
        _read_forecast(limit_state, source.function, model),
        _read_reference_period(limit_state),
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
    survived = _read_conditions(limit_state, "survived", source.function, model)
    if survived == at and (follows_present(survived) or not source.staged):
        raise limit_state.error(
            "is the same as `at`, which would make failure impossible by definition", "survived"
        )
    return survived


def _read_forecast(
    limit_state: Table, function: ModelFunction, model: ModelFile
) -> tuple[str, tuple[Setting, ...]] | None:
    if "forecast" not in limit_state:
        return None
    table = at_table(limit_state, conditions_taken([function], model.declared), model.declared, "forecast")
    written = next(iter(table.entries.values()), None)
    if len(table.entries) != 1 or not isinstance(written, list) or not written or "latest" in written:
        example = '{ days = ["now+365d", "now+730d"] } or { cycles = [1e6, 2e6] }'
        raise limit_state.error(f"must give one condition a list of values, such as {example}", "forecast")
    [condition] = table
    settings = tuple(_read_setting(table, condition, each, model) for each in written)
    steps = np.diff([each.days_ahead if isinstance(each, Now) else each for each in settings])
    if len({type(each) for each in settings}) > 1 or not ((steps > 0).all() or (steps < 0).all()):
        raise table.error("the values must be of one form, and rise or fall throughout", condition)
    return condition, settings


def _read_conditions(
    limit_state: Table, key: str, function: ModelFunction, model: ModelFile
) -> dict[str, Setting]:
    taken = conditions_taken([function], model.declared)
    at = at_table(limit_state, taken, model.declared, key)

    settings = {}
    for condition in taken:
        if condition not in at:
            raise limit_state.error(
                f"`{function.name}` takes `{condition}`, so `{key}` must set it: "
                f"{key} = {{ {condition} = … }} with {_accepted_values(condition)}"
            )
        settings[condition] = _read_setting(at, condition, at.entries[condition], model)
    return settings


def _read_setting(at: Table, condition: str, written: object, model: ModelFile) -> Setting:
    if not isinstance(written, str):
        return at.as_number(written, condition)
    if condition == "days" and model.declared.start is None:
        raise at.error(NEEDS_START, condition)
    if written == "latest":
        return Latest()
    base, plus, ahead = written.partition("+")
    if condition != "days" or base.strip() != "now":
        raise at.error(f"must be {_accepted_values(condition)}, not {describe(written)}", condition)
    try:
        return Now(parse_duration(ahead) / SECONDS_PER_DAY if plus else 0.0)
    except ValueError as error:
        raise at.error(str(error), condition) from None


def _accepted_values(condition: str) -> str:
    return 'a number, "latest", "now" or "now+365d"' if condition == "days" else 'a number or "latest"'
