"""Stored readings, rejections, retractions and problems as JSON documents."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, RowMapping

from monitor.ingestion.store.problems import problems_behind, signs_of, start_in
from monitor.ingestion.store.rows import to_reading
from monitor.readings.clocks import is_implausible
from monitor.readings.entries import to_fields
from monitor.readings.surprises import SET_ASIDE, is_surprising
from monitor.readings.values import time_text
from storage.queries import assets, pages, readings, rejections, retractions
from storage.queries.glances import Glance

Document = dict[str, Any]


def list_readings(connection: Connection, asset: str, last: int | None = None) -> Iterator[Document]:
    return map(_ReadingDescriber(connection, asset), readings.listing(connection, asset, last))


def describe_readings(connection: Connection, asset: str, rows: Sequence[RowMapping]) -> list[Document]:
    """`rows` are a page of the asset's readings, oldest or newest first."""
    describe = _ReadingDescriber(connection, asset)
    documents = {row["id"]: describe(row) for row in sorted(rows, key=lambda row: row["id"])}
    return [documents[row["id"]] for row in rows]


class _ReadingDescriber:
    """Takes an asset's rows in order of arrival, from any row on."""

    def __init__(self, connection: Connection, asset: str) -> None:
        self._connection = connection
        self._asset = asset
        _, self._inputs = assets.declaration(connection, asset)
        self._reasons = {row["id"]: row["reason"] for row in retractions.listing(connection, asset)}
        self._recent: dict[str, deque[float]] = {}  # raw values, by sensor

    def __call__(self, row: RowMapping) -> Document:
        """Conditions are keys of their own, as in a message, and stand together under `conditions` too."""
        flags = {
            "stuck": self._is_stuck(row),
            "clock": is_implausible(row["time"], row["received"], start_in(self._inputs)),
            "surprising": is_surprising(row["surprise"]),
            "set_aside": row["note"] == SET_ASIDE and row["ordinal"] is not None,
        }
        conditions = {**(row["joined"] or {}), **row["conditions"]}
        return (
            conditions
            | to_fields(to_reading(row))
            | {
                "asset": self._asset,
                "number": row["id"],
                **{key: row[key] for key in ("value", "unit", "raw", "raw_unit", "n_samples", "metadata")},
                "conditions": conditions,
                "source": row["source"],
                "received": time_text(row["received"]),
                "standing": row["standing"],
                "note": self._reasons.get(row["retraction"], row["note"]),
                "retraction": row["retraction"],
                "flags": [flag for flag, raised in flags.items() if raised],
                "used": row["ordinal"] is not None,
                **{key: row[key] for key in ("surprise", *readings.BAND)},
                "surprising": flags["surprising"],
            }
        )

    def _is_stuck(self, row: RowMapping) -> bool:
        """Whether it ends a long run of equal values, which may have begun before the first row taken."""
        sensor = row["sensor"]
        length = self._inputs.get(sensor, {}).get("stuck_after")
        if not length or row["raw"] is None or row["relation"] != "=":
            return False
        if sensor not in self._recent:
            earlier = pages.raw_values_before(self._connection, self._asset, sensor, row["id"], length)
            self._recent[sensor] = deque(earlier, length)
        recent = self._recent[sensor]
        if recent and recent[-1] != row["raw"]:
            recent.clear()
        recent.append(row["raw"])
        return len(recent) == length and recent.count(row["raw"]) == length


def list_rejections(connection: Connection, asset: str, last: int | None = None) -> Iterator[Document]:
    return map(describe_rejection, rejections.listing(connection, asset, last))


def describe_rejection(row: RowMapping) -> Document:
    return {key: row[key] for key in ("asset", "kind", "reason", "source")} | {
        "received": time_text(row["received"]),
        "payload": payload_text(row["payload"]),
    }


def payload_text(payload: bytes) -> str:
    return payload.decode(errors="backslashreplace")


def list_retractions(connection: Connection, asset: str) -> Iterator[Document]:
    times = {"from": "since", "to": "until", "created": "created", "undone": "undone"}
    for row in retractions.listing(connection, asset):
        yield (
            {"asset": asset, "retraction": row["id"]}
            | {key: row[key] for key in ("sensor", "reading", "reason")}
            | {key: row[column] and time_text(row[column]) for key, column in times.items()}
        )


def problems(connection: Connection, fleet: Mapping[str, Glance], now: datetime) -> dict[str, list[Document]]:
    """By asset: those of the data, and that of a result which has not caught up with a change to them."""
    found = {}
    for asset, seen in signs_of(connection, list(fleet), now).items():
        own = [
            vars(problem) | {"sensor": problem.sensor or None}
            for problem in problems_behind(connection, asset, seen, now)
        ]
        progress = fleet[asset].progress
        if progress.amended and progress.revision:
            text = "readings have been retracted or revised since the latest result"
            own.append({"kind": "outdated", "sensor": None, "text": text})
        found[asset] = [{"asset": asset} | each for each in own]
    return found
