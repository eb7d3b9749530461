"""Whether rejections still mean that something goes unheard."""

import json
import re
from collections.abc import Collection, Mapping
from datetime import datetime, timedelta

from sqlalchemy import Connection, RowMapping

from monitor.ingestion.store.strays import STRAY_REASONS, standing_stray
from monitor.readings.values import time_text
from storage.queries import arrivals
from storage.queries.series import Series

_LOOKED_AT = 100  # of the newest rejections
_RECENT = 20  # accepted readings of a sensor
_MANY = 3  # rejections among those
_TOLD = timedelta(minutes=1)  # for which a stray one in a message stands, so that the watchdog fires
_UNTRACED = timedelta(hours=1)  # for which one that names no sensor stands, once readings have come since


def standing_refusal(
    connection: Connection, asset: str, inputs: Mapping[str, Series], now: datetime
) -> str | None:
    """Says what is being rejected, unless the same sensor or topic has been heard from since."""
    by_origin: dict[tuple[str | None, str], list[RowMapping]] = {}
    for row in arrivals.newest_rejections(connection, asset, _LOOKED_AT, but=STRAY_REASONS):
        sensor = _sensor_of(row, inputs)
        by_origin.setdefault((sensor, "" if sensor else row["source"]), []).append(row)
    latest = arrivals.latest(connection, asset) if any(not sensor for sensor, _ in by_origin) else []
    for (sensor, source), rows in by_origin.items():
        newest = rows[0]["received"]
        if sensor:
            heard = arrivals.of_sensor(connection, asset, sensor, _RECENT)
        else:
            heard = [each.received for each in latest if each.source == source][:_RECENT]
            if not heard and latest and latest[0].received >= newest and now - newest > _UNTRACED:
                continue
        count = sum(not heard or row["received"] >= min(heard) for row in rows)
        is_frequent = count >= _MANY and now - newest < _UNTRACED and len(heard) >= _RECENT
        # One upload's rows share their arrival, so its own sound rows answer for a stray one.
        is_of_file = rows[0]["identity"] is not None
        is_told = count < _MANY and (is_of_file or now - newest > _TOLD)
        is_answered = bool(heard) and (max(heard) > newest or (max(heard) == newest and is_told))
        if is_frequent or not is_answered:
            return _text(sensor, source, newest, rows[0]["reason"])
    run = standing_stray(connection, asset, inputs, now)
    return _text(None, run.source, run.last, run.reason) if run else None


def _text(sensor: str | None, source: str, newest: datetime, reason: str) -> str:
    what = f"readings of {sensor} are" if sensor else f"what comes from {source[:200]} is"
    when = time_text(newest.replace(microsecond=0))
    return f"{what} being rejected, most recently at {when}: {reason[:300]}"


def _sensor_of(row: RowMapping, inputs: Collection[str]) -> str | None:
    """As the reason or the kept message names it."""
    text = (row["payload"] or b"").decode(errors="replace")
    named = [
        row["reason"].partition(": ")[0],
        *re.findall(r"(?:of|sensor|channel) '([^']+)'", row["reason"][:500]),
    ]
    named += [
        name
        for name in inputs
        if f'"sensor": {json.dumps(name)}' in text or f'"sensor":{json.dumps(name)}' in text
    ]
    return next((name for name in named if name in inputs), None)
