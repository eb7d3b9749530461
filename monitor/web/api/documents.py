"""Pages of rows as the documents that `--json` prints."""

from collections import deque
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import Connection, RowMapping

from monitor.assets.asset import Asset
from monitor.ingestion.listings import problems
from monitor.ingestion.rows import to_reading
from monitor.readings.clocks import is_implausible
from monitor.readings.entries import to_fields
from monitor.readings.values import time_text
from monitor.recording.surprises import is_surprising
from storage.queries import alerts, assets, pages, readings, rejections, results, retractions

Document = dict[str, Any]

_AS_STORED = "asset value unit raw raw_unit n_samples metadata source standing retraction surprise"


def of_asset(connection: Connection, asset: Asset) -> Document:
    return {
        "name": asset.name,
        "sensors": list(asset.sensors),
        "limit_states": list(asset.limit_states),
        "results": results.latest(connection, asset.name),
        "firing": alerts.firing(connection, asset.name),
        "waiting": readings.count_waiting(connection, asset.name),
        "rejected": rejections.count(connection, asset.name),
        "problems": problems(connection, asset.name, datetime.now(UTC)),
        "failure": assets.progress(connection, asset.name).failure,
    }


def as_stored(connection: Connection, asset: str, rows: Sequence[RowMapping]) -> list[Document]:
    return [row["document"] for row in rows]


def of_rejections(connection: Connection, asset: str, rows: Sequence[RowMapping]) -> list[Document]:
    return [
        {key: row[key] for key in ("asset", "kind", "reason", "source")}
        | {"received": time_text(row["received"]), "payload": payload_text(row["payload"])}
        for row in rows
    ]


def payload_text(payload: bytes) -> str:
    return payload.decode(errors="backslashreplace")


def of_readings(connection: Connection, asset: str, rows: Sequence[RowMapping]) -> list[Document]:
    reasons = {row["id"]: row["reason"] for row in retractions.listing(connection, asset)}
    stuck = _stuck(connection, asset, rows)
    documents = []
    for row in rows:
        flags = {
            "stuck": row["id"] in stuck,
            "clock": is_implausible(row["time"], row["received"]),
            "surprising": is_surprising(row["surprise"]),
        }
        conditions = {**(row["joined"] or {}), **row["conditions"]}
        derived = {
            "number": row["id"],
            "conditions": conditions,
            "received": time_text(row["received"]),
            "note": reasons.get(row["retraction"], row["note"]),
            "flags": [flag for flag, raised in flags.items() if raised],
            "used": row["ordinal"] is not None,
            "surprising": flags["surprising"],
        }
        stored = {key: row[key] for key in (*_AS_STORED.split(), *readings.BAND)}
        documents.append(conditions | to_fields(to_reading(row)) | stored | derived)
    return documents


def _stuck(connection: Connection, asset: str, rows: Sequence[RowMapping]) -> set[int]:
    """The rows that end a long run of equal values, which may have begun on an earlier page."""
    _, inputs = assets.declaration(connection, asset)
    recent: dict[str, deque[float]] = {}
    stuck = set()
    for row in sorted(rows, key=lambda row: row["id"]):
        sensor = row["sensor"]
        length = inputs.get(sensor, {}).get("stuck_after")
        if not length or row["raw"] is None or row["relation"] != "=":
            continue
        if sensor not in recent:
            earlier = pages.raw_values_before(connection, asset, sensor, row["id"], length)
            recent[sensor] = deque(earlier, length)
        recent[sensor].append(row["raw"])
        if recent[sensor].count(row["raw"]) == length:
            stuck.add(row["id"])
    return stuck
