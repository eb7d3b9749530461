"""What a file's readings would come to, without the database."""

from collections.abc import Iterator
from typing import Any

from monitor.assets.asset import Asset
from monitor.ingestion.importing import Report
from monitor.readings.entries import Accepted, Entry, Rejected
from monitor.readings.values import time_text

_PREVIEWED = 5


def tried(entries: Iterator[Entry]) -> tuple[Report, list[Accepted]]:
    """Counts usable readings as new, and keeps the first few and the last."""
    report = Report()
    kept: list[Accepted] = []
    for entry in entries:
        if isinstance(entry, Rejected):
            report.reject([entry])
        else:
            report.new += 1
            kept[_PREVIEWED:] = [entry]
    return report, kept


def previewed(asset: Asset, entry: Accepted) -> dict[str, Any]:
    reading = entry.reading
    fields = {
        "source": entry.source,
        "time": reading.time and time_text(reading.time),
        "sensor": reading.sensor,
        "value": reading.value,
        "unit": asset.input(reading.sensor).unit,
        "id": reading.id,
        "stage": reading.stage,
        "relation": None if reading.relation == "=" else reading.relation,
        **reading.conditions,
    }
    return {key: value for key, value in fields.items() if value is not None}


def listed_rejections(report: Report) -> list[str]:
    more = report.rejected - len(report.examples)
    return [f"{each.source}: {each.reason}" for each in report.examples] + ([f"{more} more"] if more else [])
