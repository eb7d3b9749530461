"""How well each sensor's error fits its readings."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

from monitor.assets.asset import Asset
from monitor.readings.reading import Reading
from monitor.readings.residuals import ResidualSummary
from monitor.readings.surprises import storable
from monitor.readings.values import time_text
from monitor.updating.updater import Update, Updater

Document = dict[str, Any]

_MISFITS = ("scatter", "correlation", "shift")
_GROWTH = 1.25  # of a sensor's readings, before its proposal is worked out again


def diagnoses(asset: Asset, readings: Sequence[Reading], seed: int | None) -> Iterator[Document]:
    """One for each sensor, from a fresh fit to `readings`."""
    given: list[Reading] = []
    updater = Updater(asset, lambda: given, seed)
    update = updater.update(readings, datetime.now(UTC))
    given += readings
    checks = next(iter(update.results.values())).to_dict()["checks"]
    for name in asset.sensors:
        residuals = _residuals(name, readings, update)
        proposal = updater.propose_error(name)
        yield {
            "asset": asset.name,
            "sensor": name,
            "error": asset.written["sensors"][name]["error"],
            **asdict(ResidualSummary.of(each["surprise"] for each in residuals)),
            "checks": [check for check in checks if check["sensor"] == name],
            "proposal": proposal and proposal.line,
            "gain": proposal and proposal.gain,
            "residuals": residuals,
        }


def due_proposals(
    asset: Asset, updater: Updater, update: Update, stored: Mapping[str, Document]
) -> dict[str, Document]:
    """For the pages: of the sensors that a check speaks against. They would cost a slow model real runs."""
    checks, counts, found = next(iter(update.results.values())).checks, updater.counts, {}
    for name in dict.fromkeys(
        check["sensor"] for check in checks if check["kind"] in _MISFITS and not asset.runners
    ):
        if counts[name] >= _GROWTH * stored.get(name, {}).get("count", 0):
            proposal = updater.propose_error(name)
            found[name] = {"line": proposal and proposal.line, "count": counts[name]}
    return found


def _residuals(sensor: str, readings: Sequence[Reading], update: Update) -> list[Document]:
    rows = [row for row, each in enumerate(readings) if each.sensor == sensor and each.relation == "="]
    if all(readings[row].time for row in rows):
        rows.sort(key=lambda row: readings[row].time or datetime.min)
    return [
        {
            "time": (time := readings[row].time) and time_text(time),
            "value": readings[row].value,
            "surprise": storable(update.surprises[row]),
        }
        | dict(
            zip(("expected_low", "expected", "expected_high"), update.bands[row] or [None] * 3, strict=True)
        )
        for row in rows
    ]
