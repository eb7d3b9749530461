"""A digest of everything that a fitted state depends on."""

import hashlib
import json
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

from monitor.assets.document.table import Table
from monitor.assets.sections.declarations import Declarations
from monitor.assets.sections.signals import WATCH_KEYS

_NO_BEARING = (*WATCH_KEYS, "reference_period")  # on any result
VARIABLE_LABELS = ("unit",)  # unlike a sensor's unit, which readings are converted to


def fingerprint(document: Table, declared: Declarations, sources: Iterable[str], others: object) -> str:
    """Unchanged by the TOML's comments and layout, the folder, the name, alerts, estimator and run settings.

    `others` identifies the solvers and data files.
    """
    content = {
        "constants": declared.constants,  # as written: a model can tell 2 from 2.0
        "conditions": declared.conditions,
        "stages": declared.stages,
        "start": declared.start.timestamp() if declared.start else None,
        "vectorized": document.flag("vectorized", True),
        "correlations": sorted(
            (sorted(c.names("between")), c.number("rho")) for c in document.tables("correlations")
        ),
        "sources": list(sources),
        "others": others,
    }
    for section in ("variables", "sensors", "channels", "limit_states"):
        ignored = VARIABLE_LABELS if section == "variables" else _NO_BEARING
        content[section] = [  # in order, since stored arrays follow it
            (name, without(ignored, table))
            for name, table in _integers_as_floats(document.table(section).entries).items()
        ]
    processes = _integers_as_floats(document.table("processes").entries)
    events = [without(["note"], _integers_as_floats(table.entries)) for table in document.tables("events")]
    optional = {
        "processes": [(name, without(VARIABLE_LABELS, table)) for name, table in processes.items()],
        "events": [(event, str(declared.timezone)) for event in events if event.keys() != {"time"}],
        "checks": document.table("checks").entries,
        "outputs": processes
        and document.table("outputs").entries,  # the filter keeps the days that they name
    }
    # Only where they are used, so that other files keep the fingerprints that they have always had.
    content |= {key: json.dumps(each, sort_keys=True, default=str) for key, each in optional.items() if each}
    return digest(content, lambda day: f"{day} {declared.timezone}")


def without(keys: Collection[str], table: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key not in keys}


def digest(content: object, spell_date: Callable[[object], str] | None = None) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True, default=spell_date).encode()).hexdigest()


def _integers_as_floats(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _integers_as_floats(item) for key, item in value.items()}
    return float(value) if isinstance(value, int) else value
