"""What a message or a row of a file turns into: a reading to store, or a rejection to keep."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from monitor.readings.identity import disagreement
from monitor.readings.reading import Reading
from monitor.readings.values import time_text


@dataclass(frozen=True, slots=True)
class Accepted:
    reading: Reading
    identity: str | None
    source: str  # the topic, or the file and line
    row: int = 0  # its place among a file's rows that are not blank


@dataclass(frozen=True, slots=True)
class Rejected:
    reason: str
    payload: bytes  # all that is needed to try it again
    source: str
    identity: str | None = None  # set where the same rejection will come again and should be kept once
    kind: Literal["invalid", "conflict"] = "invalid"


Entry = Accepted | Rejected


def to_fields(reading: Reading) -> dict[str, Any]:
    """The reading as a message would give it, without its metadata. No calibration changes this."""
    return {
        **reading.conditions,
        "sensor": reading.sensor,
        "value": reading.value if reading.raw is None else reading.raw,
        **({"unit": reading.raw_unit} if reading.raw_unit else {}),
        "time": reading.time and time_text(reading.time),
        "id": reading.id,
        "stage": reading.stage,
        "relation": reading.relation,
    }


def sift(entries: list[Entry], known: Mapping[str, Reading]) -> tuple[list[Accepted], list[Rejected]]:
    """The new readings and the rejections among `entries`, given the `known` readings by identity.

    What is in neither list repeats a known reading or an earlier entry.
    """
    seen = dict(known)
    new: list[Accepted] = []
    rejected: list[Rejected] = []
    for entry in entries:
        if isinstance(entry, Rejected):
            rejected.append(entry)
        elif entry.identity is None:
            new.append(entry)
        elif entry.identity not in seen:
            seen[entry.identity] = entry.reading
            new.append(entry)
        elif difference := disagreement(seen[entry.identity], entry.reading):
            rejected.append(_conflict(entry, difference))
    return new, rejected


def _conflict(entry: Accepted, difference: str) -> Rejected:
    fields = to_fields(entry.reading)
    return Rejected(
        reason=f"conflict: this reading of {entry.reading.sensor!r} came before with {difference}; "
        "the first stands",
        payload=json.dumps({**entry.reading.metadata, **fields}).encode(),
        source=entry.source,
        identity=json.dumps([entry.identity, fields], sort_keys=True),
        kind="conflict",
    )
