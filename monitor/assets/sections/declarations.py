"""The names that an asset file declares, and the rules that they follow."""

import keyword
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, tzinfo
from typing import Any

from monitor.assets.document.table import Table
from monitor.common.spelling import shown

READING_KEYS = ("sensor", "value", "time", "id", "stage", "unit", "relation")
TOP_LEVEL_SETTINGS = (
    "name",
    "model",
    "model_files",
    "conditions",
    "start",
    "timezone",
    "stages",
    "vectorized",
)
_RESERVED = (*READING_KEYS, "days", "predicted")
LONGEST_NAME = 200  # characters. PostgreSQL indexes two names together, in 2,704 bytes at most.


@dataclass(frozen=True)
class Declarations:
    """All that a model function can ask for."""

    variables: tuple[str, ...]  # and processes
    constants: Mapping[str, Any]
    conditions: tuple[str, ...]
    stages: tuple[str, ...]
    start: datetime | None
    timezone: tzinfo = UTC


def read_declarations(document: Table) -> Declarations:
    variables, constants = document.table("variables"), document.table("constants")
    conditions = document.names("conditions")
    _refuse_misplaced_settings(constants)

    sections: dict[str, str] = {}
    processes = document.table("processes")
    declaring: dict[str, Iterable[str]] = {
        "variables": variables,
        "processes": processes,
        "constants": constants,
        "conditions": conditions,
    }
    for section, names in declaring.items():
        for name in names:
            if not name.isidentifier() or keyword.iskeyword(name):
                raise document.error(f"`{name}` cannot be the name of a Python argument; rename it", section)
            if name in _RESERVED:
                raise document.error(f"`{name}` has a meaning of its own in relwatch; rename it", section)
            if name in sections:
                raise document.error(f"`{name}` is already declared in `{sections[name]}`", section)
            sections[name] = section

    for name, value in constants.entries.items():
        _check_constant(constants, name, value)
    zone = document.zone("timezone", "UTC")
    stages, start = (
        document.names("stages"),
        read_time(document, "start", zone) if "start" in document else None,
    )
    return Declarations((*variables, *processes), constants.entries, conditions, stages, start, zone)


def check_length(name: str, table: Table) -> None:
    if len(name) > LONGEST_NAME:
        raise table.error(f"{shown(name)} is too long; a name may have {LONGEST_NAME} characters at most")


def check_topic_level(name: str, table: Table, key: str | None = None) -> None:
    """Assets, sensors and limit states each lend their name to one level of an MQTT topic."""
    check_length(name, table)
    if not name or not name.isprintable() or any(character in name for character in " +#/"):
        raise table.error(
            f"`{name}` cannot be part of an MQTT topic; use a name without spaces, +, # or /", key
        )


def _refuse_misplaced_settings(constants: Table) -> None:
    """TOML puts a key written below `[constants]` into that table, where a setting would have no effect."""
    settings = {"vectorized": bool, "conditions": list, "stages": list, "model_files": list, "start": date}
    settings["timezone"] = str
    for key, kind in settings.items():
        if isinstance(constants.entries.get(key), kind):
            raise constants.error("is a top-level setting; move it above the first [table]", key)


def _check_constant(constants: Table, name: str, value: object) -> None:
    if isinstance(value, list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            _check_constant(constants, name, item)
    elif isinstance(value, float) and not math.isfinite(value):
        raise constants.error(f"must be finite, not {value}", name)
    elif isinstance(value, date | time):
        raise constants.error("cannot be a date or time; use `start` and the argument `days`", name)


def read_time(table: Table, key: str, zone: tzinfo) -> datetime:
    """`zone` is for a time that names none."""
    moment = table.time(key)
    if moment.tzinfo:
        return moment
    if zone.utcoffset(moment) != zone.utcoffset(moment.replace(fold=1)):
        raise table.error(f"the clocks of {zone} change at that time; add its offset from UTC", key)
    return moment.replace(tzinfo=zone).astimezone(UTC)
