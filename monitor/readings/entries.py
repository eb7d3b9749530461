"""What a message or a row of a file turns into: a reading to store, or a rejection to keep."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from monitor.readings.identity import disagreement
from monitor.readings.payloads import LARGEST_MESSAGE, LONGEST_TOPIC
from monitor.readings.reading import Reading
from monitor.readings.values import time_text

CUT_SHORT = " (only its beginning is kept)"  # ends the reason of a rejection that must not be tried again
_LONGEST_REASON = 2000  # characters
_BEGINNING = 1000  # bytes


@dataclass(slots=True)  # not frozen, which would take several times as long to make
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


class RejectedItem(Rejected):
    """Its payload is one item of a message's JSON list, so several can be kept as one such message."""

    __slots__ = ()


Entry = Accepted | Rejected


def bounded(entry: Rejected) -> Rejected:
    """As it is stored. What is cut is beyond the limits of a message, so no retry could have used it."""
    reason, payload = cut(entry.reason, _LONGEST_REASON), entry.payload
    if len(payload) > LARGEST_MESSAGE:
        reason, payload = reason + CUT_SHORT, payload[:_BEGINNING]
    return replace(entry, reason=reason, payload=payload, source=cut(entry.source, LONGEST_TOPIC))


def cut(text: str, most: int) -> str:
    """What was too long stays too long, by one character."""
    return text if len(text) <= most else text[:most] + "…"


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
