"""Judges each stored reading against the asset's limits, once."""

import json
import math
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime

from sqlalchemy import Connection

from monitor.alerts.alert import Alert
from monitor.alerts.limits.breaches import LOOK_BACK, LimitTurn, follow, present
from monitor.alerts.limits.verdicts import LimitVerdict, verdicts
from monitor.alerts.stored import FRESH, Freshness, StoredAlerts
from monitor.assets.asset import Asset, Limit
from monitor.ingestion.store.problems import MODEL_RAISES
from monitor.ingestion.store.recalibration import follow_asset_file
from monitor.ingestion.store.rows import digest
from monitor.readings.clocks import EARLIEST, LATEST, reset_spans
from storage.database import Database
from storage.queries import assets, limit_marks, retractions
from storage.queries.limit_marks import LimitMark
from storage.queries.measurements import Measurements

_PAGE = 10_000  # readings in one transaction
_MOST_PASSED = (
    2000  # rows of other sensors that each round may look through, before a mark is moved past them
)
_MOST_BREACHES = 8  # of one page, besides its first and last


def are_limits_due(connection: Connection, asset: Asset) -> bool:
    """Whether `judge_limits` has anything to do. This only reads."""
    marks = limit_marks.get(connection, asset.name)
    if {name: mark.basis for name, mark in marks.items()} != _bases(connection, asset):
        return True
    newest = limit_marks.newest_id(connection) if marks else 0
    return any(
        newest - after > _MOST_PASSED
        or _measurements(connection, asset.name, sensor).arrived(after, newest, 1)
        for sensor, after in {(limit.sensor, marks[limit.name].after) for limit in asset.limits}
        if after < newest
    )


def limits_behind(connection: Connection, asset: str, received_by: datetime) -> Iterator[str]:
    """Those that have yet to judge a reading which had come by then."""
    newest = limit_marks.newest_id(connection)
    for name, mark in limit_marks.get(connection, asset).items():
        stored = _measurements(connection, asset, mark.sensor)
        if any(each.received <= received_by for each in stored.arrived(mark.after, newest, 1)):
            yield name


def judge_limits(database: Database, asset: Asset, now: datetime | None) -> tuple[list[Alert], bool]:
    """Returns the alerts that changed, and whether more readings wait. Without `now`, it is a replay."""
    with database.writing() as connection:
        return judge_limits_in(connection, asset, now)


def judge_limits_in(connection: Connection, asset: Asset, now: datetime | None) -> tuple[list[Alert], bool]:
    assets.lock(connection, asset.name)  # so no reading of the asset can still come with a lower id
    clock = now or datetime.now(UTC)
    follow_asset_file(connection, asset, clock)
    newest, bases = limit_marks.newest_id(connection), _bases(connection, asset)
    before, marks, changes = limit_marks.get(connection, asset.name), {}, []
    for limit in asset.limits:
        mark, stored = (
            before.get(limit.name, LimitMark(newest)),
            _measurements(connection, asset.name, limit.sensor),
        )
        if mark.basis != bases[limit.name]:
            spans = [(EARLIEST, clock), (clock, LATEST), *reset_spans(asset.start).values()]
            last = verdicts(asset, limit, stored.latest(spans, mark.after, LOOK_BACK), None, stored.around)
            turns, mark = present(asset, limit, replace(mark, basis=bases[limit.name]), last, clock)
            changes += _record(connection, asset, limit, turns, now, is_late=False)
        rows = stored.arrived(mark.after, newest, _PAGE)
        new = verdicts(asset, limit, rows, mark.latest, stored.around)
        new += _shown_by_late_readings(asset, limit, mark, new, stored, clock)
        turns, mark = follow(asset, limit, mark, new, _MOST_BREACHES if now else None)
        changes += _record(connection, asset, limit, turns, now, all(clock - v.time > FRESH for v in new))
        marks[limit.name] = replace(
            mark, after=rows[-1].id if len(rows) == _PAGE else newest, sensor=limit.sensor
        )
    limit_marks.put(connection, asset.name, marks)
    return changes, any(mark.after < newest for mark in marks.values())


def _shown_by_late_readings(
    asset: Asset, limit: Limit, mark: LimitMark, new: list[LimitVerdict], stored: Measurements, now: datetime
) -> list[LimitVerdict]:
    """The latest reading once more, if older ones that came after it show that it broke a rate."""
    if not (limit.rate_above and new) or mark.broken_since or new[-1].place >= (mark.latest or -math.inf):
        return []
    last = verdicts(asset, limit, stored.latest([(EARLIEST, now)], mark.after, 1), None, stored.around)
    return [each for each in last if each.holds and each.reading.time and each.place == mark.latest]


def _record(
    connection: Connection,
    asset: Asset,
    limit: Limit,
    turns: list[LimitTurn],
    now: datetime | None,
    is_late: bool,
) -> list[Alert]:
    if not turns:
        return []
    freshness = Freshness.REPLAY if now is None else Freshness.LATE if is_late else Freshness.LIVE
    stored = StoredAlerts(connection, asset, only=limit.name)
    return [
        alert
        for turn in turns
        for alert in stored.record([turn.finding], now or turn.time, freshness, are_peaks=turn.is_peak)
    ]


def _measurements(connection: Connection, asset: str, sensor: str) -> Measurements:
    return Measurements(connection, asset, sensor, excused=MODEL_RAISES)


def _bases(connection: Connection, asset: Asset) -> dict[str, str]:
    """Each changes with the limit, its sensor's calibration, and any retraction of that sensor's readings."""
    if not asset.limits:
        return {}
    inputs, withdrawn = (
        assets.declaration(connection, asset.name)[1],
        retractions.listing(connection, asset.name),
    )
    bases = {}
    for limit in asset.limits:
        rule = [
            limit.sensor,
            limit.above,
            limit.below,
            limit.rate_above and vars(limit.rate_above),
            limit.hysteresis,
        ]
        in_force = [row["id"] for row in withdrawn if row["sensor"] == limit.sensor and not row["undone"]]
        recipe = inputs.get(limit.sensor, {}).get("recipe")
        bases[limit.name] = digest(json.dumps([rule, limit.policy.severity, recipe, in_force])).hex()
    return bases
