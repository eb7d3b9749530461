"""When two readings are one and the same."""

import json
import math
from functools import lru_cache

from monitor.readings.reading import Reading


def identity(reading: Reading) -> str | None:
    """What makes a reading count once in its asset: sensor, and id or else time, stage and conditions.

    `None` if it has neither id nor time. Databases hold this text, so its form must not change.
    """
    # The JSON of a list of the two or the four, spelt out for speed.
    if reading.id is not None:
        return f"[{_quoted(reading.sensor)}, {json.dumps(reading.id)}]"
    if reading.time is None:
        return None
    conditions = json.dumps(sorted(reading.conditions.items())) if reading.conditions else "[]"
    return (
        f'[{_quoted(reading.sensor)}, "{reading.time.isoformat()}", {_quoted(reading.stage)}, {conditions}]'
    )


@lru_cache(maxsize=4096)
def _quoted(name: str | None) -> str:
    return json.dumps(name)


def disagreement(first: Reading, second: Reading) -> str | None:
    """How `second` differs from `first`, in words, or `None` if it only repeats it."""
    # The tolerance covers the rounding of a unit conversion, and nothing that a sensor could resolve.
    if not math.isclose(first.value, second.value, rel_tol=1e-12):
        return f"value {first.value!r}, not {second.value!r}"
    if first.relation != second.relation:
        return f"relation {first.relation!r}, not {second.relation!r}"
    # The rest can differ only under one id, as when a logger restarts its counter.
    if first.time and second.time and first.time != second.time:
        return f"time {first.time.isoformat()}, not {second.time.isoformat()}"
    if first.stage != second.stage:
        return f"stage {first.stage!r}, not {second.stage!r}"
    if dict(first.conditions) != dict(second.conditions):
        return f"conditions {dict(first.conditions)}, not {dict(second.conditions)}"
    return None
