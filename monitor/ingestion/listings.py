"""Stored readings, rejections, retractions and problems as JSON documents."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from datetime import datetime
from typing import Any

from sqlalchemy import Connection

from monitor.ingestion.problems import data_problems
from monitor.ingestion.rows import to_reading
from monitor.readings.clocks import is_implausible
from monitor.readings.entries import to_fields
from monitor.readings.values import time_text
from monitor.recording.surprises import is_surprising
from storage.queries import assets, readings, rejections, retractions


def list_readings(connection: Connection, asset: str, last: int | None = None) -> Iterator[dict[str, Any]]:
    """Conditions are keys of their own, as in a message, and stand together under `conditions` too."""
    _, inputs = assets.declaration(connection, asset)
    reasons = {row["id"]: row["reason"] for row in retractions.listing(connection, asset)}
    runs: dict[str, tuple[float, int]] = {}  # by sensor: its last raw value, and how often it came in a row
    for row in readings.listing(connection, asset, last):
        sensor, flags = row["sensor"], []
        if row["raw"] is not None and row["relation"] == "=":
            value, count = runs.get(sensor, (None, 0))
            runs[sensor] = row["raw"], count + 1 if value == row["raw"] else 1
            flags += ["stuck"] * (runs[sensor][1] >= (inputs.get(sensor, {}).get("stuck_after") or math.inf))
        flags += ["clock"] * is_implausible(row["time"], row["received"])
        flags += ["surprising"] * is_surprising(row["surprise"])
        conditions = {**(row["joined"] or {}), **row["conditions"]}
        yield (
            conditions
            | to_fields(to_reading(row))
            | {
                "asset": asset,
                "number": row["id"],
                **{key: row[key] for key in ("value", "unit", "raw", "raw_unit", "n_samples", "metadata")},
                "conditions": conditions,
                "source": row["source"],
                "received": time_text(row["received"]),
                "standing": row["standing"],
                "note": reasons.get(row["retraction"], row["note"]),
                "retraction": row["retraction"],
                "flags": flags,
                "used": row["ordinal"] is not None,
                **{key: row[key] for key in ("surprise", *readings.BAND)},
                "surprising": "surprising" in flags,
            }
        )


def list_rejections(connection: Connection, asset: str, last: int | None = None) -> Iterator[dict[str, Any]]:
    for row in rejections.listing(connection, asset, last):
        yield {key: row[key] for key in ("asset", "kind", "reason", "source")} | {
            "received": time_text(row["received"]),
            "payload": row["payload"].decode(errors="backslashreplace"),
        }


def list_retractions(connection: Connection, asset: str) -> Iterator[dict[str, Any]]:
    times = {"from": "since", "to": "until", "created": "created", "undone": "undone"}
    for row in retractions.listing(connection, asset):
        yield (
            {"asset": asset, "retraction": row["id"]}
            | {key: row[key] for key in ("sensor", "reading", "reason")}
            | {key: row[column] and time_text(row[column]) for key, column in times.items()}
        )


def problems(connection: Connection, asset: str, now: datetime) -> list[dict[str, Any]]:
    """Those of the data, and that of a result which has not caught up with a change to them."""
    found = [asdict(problem) for problem in data_problems(connection, asset, now)]
    progress = assets.progress(connection, asset)
    if progress.amended and progress.revision:
        text = "readings have been retracted or revised since the latest result"
        found.append({"kind": "outdated", "sensor": None, "text": text})
    return [{"asset": asset} | each for each in found]
