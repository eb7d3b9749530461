"""What the `at` tables of sensors, limit states and outputs have in common."""

from collections.abc import Iterable, Mapping
from datetime import UTC, date, datetime, tzinfo

import numpy as np

from monitor.assets.asset import Latest, Now, Setting
from monitor.assets.document.table import Table, describe
from monitor.assets.sections.declarations import Declarations
from monitor.assets.values.durations import SECONDS_PER_DAY, parse_duration
from monitor.common.spelling import quoted, suggestion
from monitor.models.function import ModelFunction

NEEDS_START = "needs a top-level `start` time, from which `days` counts"


def conditions_taken(functions: Iterable[ModelFunction], declared: Declarations) -> tuple[str, ...]:
    """The conditions, and `days`, that any of the functions takes."""
    taken = {argument for function in functions for argument in function.arguments}
    return tuple(name for name in (*declared.conditions, "days") if name in taken)


def follows_present(settings: Mapping[str, Setting]) -> bool:
    """Whether any of the conditions moves with the readings or the clock."""
    return any(isinstance(setting, Latest | Now) for setting in settings.values())


def at_table(owner: Table, taken: tuple[str, ...], declared: Declarations, key: str = "at") -> Table:
    """The owner's table of conditions, with every entry checked to have an effect."""
    at = owner.table(key)
    for name in at:
        if name in taken:
            continue
        if name in (*declared.conditions, "days"):
            others = f", only {quoted(taken)}" if taken else ""
            raise at.error(f"would have no effect: the function does not take `{name}`{others}", name)
        if name in declared.constants or name in declared.variables:
            raise at.error(
                f"only conditions can be set here, and `{name}` is not listed in `conditions`", name
            )
        raise at.error(f"unknown condition `{name}`; {suggestion(name, taken or declared.conditions)}")
    return at


def read_forecast(
    owner: Table, function: ModelFunction, declared: Declarations
) -> tuple[str, tuple[Setting, ...]] | None:
    if "forecast" not in owner:
        return None
    table = at_table(owner, conditions_taken([function], declared), declared, "forecast")
    written = next(iter(table.entries.values()), None)
    if len(table.entries) != 1 or not isinstance(written, list) or not written or "latest" in written:
        example = '{ days = ["now+365d", "now+730d"] } or { cycles = [1e6, 2e6] }'
        raise owner.error(f"must give one condition a list of values, such as {example}", "forecast")
    [condition] = table
    settings = tuple(_read_setting(table, condition, each, declared) for each in written)
    steps = np.diff([each.days_ahead if isinstance(each, Now) else each for each in settings])
    if len({type(each) for each in settings}) > 1 or not ((steps > 0).all() or (steps < 0).all()):
        raise table.error("the values must be of one form, and rise or fall throughout", condition)
    return condition, settings


def read_conditions(
    owner: Table, key: str, function: ModelFunction, declared: Declarations
) -> dict[str, Setting]:
    taken = conditions_taken([function], declared)
    at = at_table(owner, taken, declared, key)

    settings = {}
    for condition in taken:
        if condition not in at:
            raise owner.error(
                f"`{function.name}` takes `{condition}`, so `{key}` must set it: "
                f"{key} = {{ {condition} = … }} with {_accepted_values(condition)}"
            )
        settings[condition] = _read_setting(at, condition, at.entries[condition], declared)
    return settings


def read_fixed(at: Table, condition: str, declared: Declarations) -> float:
    """A sensor's, which follows neither the readings nor the clock."""
    setting = _read_setting(at, condition, at.entries[condition], declared) if condition == "days" else None
    return setting if isinstance(setting, float) else at.number(condition)


def _read_setting(at: Table, condition: str, written: object, declared: Declarations) -> Setting:
    if not isinstance(written, str | date):
        return at.as_number(written, condition)
    if condition == "days" and declared.start is None:
        raise at.error(NEEDS_START, condition)
    if written == "latest":
        return Latest()
    try:
        if (
            condition == "days"
            and declared.start
            and (days := parse_days(written, declared.start, declared.timezone)) is not None
        ):
            return days
    except ValueError as error:
        raise at.error(str(error), condition) from None
    raise at.error(f"must be {_accepted_values(condition)}, not {describe(written)}", condition)


def parse_days(written: str | date, start: datetime, zone: tzinfo) -> float | Now | None:
    """A date, a time, "now" or "now+365d"; else `None`. Raises `ValueError` for a bad duration."""
    base, plus, ahead = str(written).partition("+")
    if base.strip() == "now":
        return Now(parse_duration(ahead) / SECONDS_PER_DAY if plus else 0.0)
    try:
        time = datetime.fromisoformat(str(written).strip())
    except ValueError:
        return None
    return (
        time.replace(tzinfo=time.tzinfo or zone) - start.astimezone(UTC)
    ).total_seconds() / SECONDS_PER_DAY


def _accepted_values(condition: str) -> str:
    return (
        'a number, a date, "latest", "now" or "now+365d"' if condition == "days" else 'a number or "latest"'
    )
