"""Withdrawing readings, and putting them back. None of this needs the asset file."""

from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection, RowMapping

from monitor.common.spelling import suggestion
from monitor.errors import ReadingError
from monitor.readings.channels.windows import bounds
from monitor.readings.clocks import EARLIEST, LATEST
from storage.queries import assets, pending_spans, readings, retractions
from storage.queries.series import Series
from storage.schema import Standing


@dataclass(frozen=True)
class Retracted:
    number: int  # of the retraction
    count: int  # readings that it withdrew


def retract_reading(connection: Connection, asset: str, number: int, reason: str, now: datetime) -> Retracted:
    """`number` is the one that listings give. For a window it retracts the period, with all its samples."""
    assets.lock(connection, asset)
    rows = readings.find(connection, asset, id=number)
    if not rows:
        raise ReadingError(f"{asset} has no reading {number}; `relwatch readings` lists the numbers")
    row = rows[0]
    if row["retraction"]:
        raise ReadingError(f"reading {number} is already withdrawn, by retraction {row['retraction']}")
    if row["n_samples"] is None:
        return _retract(connection, asset, row["sensor"], reason, now, reading=number)
    every = assets.declaration(connection, asset)[1].get(row["sensor"], {}).get("window")
    if every is None:
        raise ReadingError(f"the asset file no longer has sensor {row['sensor']!r}; retract all its readings")
    since, until = bounds(every, row["time"])
    return _retract(connection, asset, row["sensor"], reason, now, since=since, until=until)


def retract_period(
    connection: Connection,
    asset: str,
    sensor: str,
    since: datetime | None,
    until: datetime | None,
    reason: str,
    now: datetime,
) -> Retracted:
    """Both ends are included, and `None` leaves one open. It also covers readings that are yet to arrive."""
    assets.lock(connection, asset)
    known = assets.declaration(connection, asset)[1]
    if sensor not in known and not Series(connection, asset, sensor).latest(1, LATEST):
        raise ReadingError(f"{asset} has no sensor {sensor!r}; {suggestion(sensor, known)}")
    if (since or EARLIEST) > (until or LATEST):
        raise ReadingError("the period ends before it begins")
    return _retract(connection, asset, sensor, reason, now, since=since, until=until)


def undo(connection: Connection, asset: str, number: int, now: datetime) -> int:
    """Returns how many readings come back. Those that another retraction covers do not."""
    assets.lock(connection, asset)
    in_force = {row["id"]: row for row in retractions.listing(connection, asset) if not row["undone"]}
    if number not in in_force:
        raise ReadingError(f"{asset} has no retraction {number} in force; `relwatch retract --list` has them")
    undone = in_force.pop(number)
    sensor = undone["sensor"]
    retractions.mark_undone(connection, number, now)
    # Where they belong depends on the asset file. Forgetting the recipe has the next update work that out.
    back = {"standing": Standing.EXCLUDED, "retraction": None, "note": "restored, and waiting for an update"}
    count, _, _ = readings.amend_all(connection, asset, retractions.withdrawn_by(undone), back)
    count -= sum(_apply(connection, other, now) for other in in_force.values() if other["sensor"] == sensor)
    path, inputs = assets.declaration(connection, asset)
    if path and sensor in inputs:
        assets.declare(connection, asset, path, inputs | {sensor: inputs[sensor] | {"recipe": None}})
        pending_spans.add(connection, asset, sensor, now, now, now)  # wakes a daemon
    return count


def _retract(
    connection: Connection, asset: str, sensor: str, reason: str, now: datetime, **scope: object
) -> Retracted:
    row = retractions.add(
        connection, {"asset": asset, "sensor": sensor, "reason": reason, "created": now, **scope}
    )
    return Retracted(row["id"], _apply(connection, row, now, is_new=True))


def _apply(connection: Connection, retraction: RowMapping, now: datetime, is_new: bool = False) -> int:
    asset = retraction["asset"]
    values = {"standing": Standing.RETRACTED, "retraction": retraction["id"], "note": None}
    count, first, last = readings.amend_all(connection, asset, retractions.due_to(retraction, is_new), values)
    if first and last:
        pending_spans.add(connection, asset, retraction["sensor"], first, last, now)
    return count
