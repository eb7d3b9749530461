"""`[limit_states.NAME]`: what failure means, and under which conditions."""

from typing import Any

from monitor.assets.asset import Latest, LimitState, Now, Output, Setting
from monitor.assets.at import NEEDS_START, at_table, conditions_taken
from monitor.assets.binding import ModelFile
from monitor.assets.declarations import check_topic_level
from monitor.assets.durations import SECONDS_PER_DAY, parse_duration
from monitor.assets.model import ModelFunction
from monitor.assets.passage_settings import PASSAGE_KEYS, read_passage_settings
from monitor.assets.table import Table, describe

_KINDS = ("margin", "probability", "first_passage")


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
        limit_state.allow_only("kind", "function", "at", *PASSAGE_KEYS)
        source = Output(model.function(limit_state, name), name)
        passage = read_passage_settings(limit_state, model)
    else:
        for key in PASSAGE_KEYS:
            if key in limit_state:
                raise limit_state.error(f'`{key}` goes only with `kind = "first_passage"`')
        limit_state.allow_only("kind", "function", "output", "at")
        source, passage = model.output(limit_state, name, margin=kind == "margin"), None
    return LimitState(name, source, _read_at(limit_state, source.function, model), kind, passage)


def _read_at(limit_state: Table, function: ModelFunction, model: ModelFile) -> dict[str, Setting]:
    taken = conditions_taken([function], model.declared)
    at = at_table(limit_state, taken, model.declared)

    settings = {}
    for condition in taken:
        if condition not in at:
            raise limit_state.error(
                f"`{function.name}` takes `{condition}`, so `at` must set it: "
                f"at = {{ {condition} = … }} with {_accepted_values(condition)}"
            )
        setting = settings[condition] = _read_setting(at, condition)
        if condition == "days" and not isinstance(setting, float) and model.declared.start is None:
            raise at.error(NEEDS_START, condition)
    return settings


def _read_setting(at: Table, condition: str) -> Setting:
    written = at.entries[condition]
    if not isinstance(written, str):
        return at.number(condition)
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
