"""Messages with nothing in them for the asset: other devices' traffic, or its own after a renaming."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from functools import cache
from typing import Any

from sqlalchemy import Connection

from monitor.ingestion.store.habits import habit_of
from monitor.readings.clocks import LEEWAY
from storage.queries import arrivals
from storage.queries.series import Series

# How the reasons for them begin, also in what earlier releases stored.
STRAY_REASONS = ("no stream of asset ", "the message holds no value", "`sensors` has no channel ")

_LOOKED_AT = 100  # runs
_OVERDUE = 2  # times a sensor's second longest gap, since the longest may have been an outage
_LAPSE = timedelta(hours=1)


def standing_stray(
    connection: Connection, asset: str, every: Mapping[str, Series], now: datetime
) -> Any | None:
    """A run of like messages that seems to come in place of some sensor's readings."""
    runs = arrivals.rejection_runs(connection, asset, STRAY_REASONS, _LOOKED_AT)
    latest = {name: rows[0] for name in every if runs and (rows := every[name].latest(1, now + LEEWAY))}
    heard = max((row["received"] for row in latest.values()), default=None)
    habit = cache(lambda name: habit_of(every[name], now))

    def replaces(run: Any, name: str) -> bool:
        row = latest.get(name)
        if row and row["received"] >= run.last:
            return False
        is_new = row is None or row["received"] < run.first
        is_in_its_place = row is not None and row["source"] == run.source
        if is_new and is_in_its_place:
            return True
        if not is_new and not is_in_its_place:
            return False
        if (usual := habit(name)) is None or not usual.gaps:
            return is_new and now - run.first < _LAPSE
        # Traffic that was there before must itself go on for longer than the sensor's pauses.
        return usual.is_broken(now if is_new else run.last, _OVERDUE * usual.gaps[-2:][0])

    for run in runs:
        if heard is None or heard < run.first:
            return run
        is_over = heard >= run.last and now - run.last > _LAPSE
        if not is_over and any(replaces(run, name) for name in every):
            return run
    return None
