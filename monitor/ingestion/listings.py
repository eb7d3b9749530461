"""Stored readings and rejections as JSON documents."""

from collections.abc import Iterator
from typing import Any

from sqlalchemy import Connection

from monitor.ingestion.rows import to_reading
from monitor.readings.entries import to_fields
from monitor.readings.values import time_text
from monitor.recording.surprises import is_surprising
from storage.queries import readings, rejections


def list_readings(connection: Connection, asset: str, last: int | None = None) -> Iterator[dict[str, Any]]:
    """Conditions are keys of their own, as in a message, and stand together under `conditions` too."""
    for row in readings.listing(connection, asset, last):
        yield to_fields(to_reading(row)) | {
            "asset": asset,
            "unit": row["unit"],
            "conditions": row["conditions"],
            "metadata": row["metadata"],
            "source": row["source"],
            "received": time_text(row["received"]),
            "used": row["ordinal"] is not None,
            "surprise": row["surprise"],
            "surprising": is_surprising(row["surprise"]),
        }


def list_rejections(connection: Connection, asset: str, last: int | None = None) -> Iterator[dict[str, Any]]:
    for row in rejections.listing(connection, asset, last):
        yield {key: row[key] for key in ("asset", "kind", "reason", "source")} | {
            "received": time_text(row["received"]),
            "payload": row["payload"].decode(errors="backslashreplace"),
        }
