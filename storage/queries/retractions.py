"""Orders to leave readings out. One that is undone stays on record."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from sqlalchemy import ColumnElement, Connection, RowMapping, and_, bindparam, func, insert, select, update

from storage.schema import readings, retractions

_LISTING = select(retractions).where(retractions.c.asset == bindparam("asset")).order_by(retractions.c.id)
_PERIODS = _LISTING.where(retractions.c.reading.is_(None), retractions.c.undone.is_(None))


def add(connection: Connection, row: Mapping[str, Any]) -> RowMapping:
    return connection.execute(insert(retractions).returning(retractions), row).mappings().one()


def listing(connection: Connection, asset: str) -> list[RowMapping]:
    return list(connection.execute(_LISTING, {"asset": asset}).mappings())


def periods_in_force(connection: Connection, asset: str) -> list[RowMapping]:
    """Those that also cover readings yet to come."""
    rows = connection.execute(_PERIODS, {"asset": asset}).mappings()
    return [row for row in rows if not _is_of_one_time(row)]


def mark_undone(connection: Connection, number: int, when: datetime) -> None:
    connection.execute(update(retractions).where(retractions.c.id == number), {"undone": when})


def withdrawn_by(retraction: RowMapping) -> ColumnElement[bool]:
    return _covered_by(retraction) & (readings.c.retraction == retraction["id"])


def due_to(retraction: RowMapping, is_new: bool) -> ColumnElement[bool]:
    """Selects the readings that it covers, and that none has withdrawn yet."""
    due = _covered_by(retraction) & readings.c.retraction.is_(None)
    is_past = _is_of_one_time(retraction) and not is_new
    return due & (readings.c.received <= retraction["created"]) if is_past else due


def _is_of_one_time(retraction: RowMapping) -> bool:
    """Then it is meant for the readings that were there, and not for their correction."""
    return retraction["since"] is not None and retraction["since"] == retraction["until"]


def _covered_by(retraction: RowMapping) -> ColumnElement[bool]:
    """A reading without a time is placed by its arrival."""
    if retraction["reading"] is not None:
        return readings.c.id == retraction["reading"]
    time = func.coalesce(readings.c.time, readings.c.received)
    return and_(
        readings.c.asset == retraction["asset"],
        readings.c.sensor == retraction["sensor"],
        readings.c.n_samples.is_(None),  # a window follows its samples
        *([time >= retraction["since"]] if retraction["since"] else []),
        *([time <= retraction["until"]] if retraction["until"] else []),
    )
