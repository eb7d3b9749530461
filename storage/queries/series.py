"""One sensor's or channel's rows, by time."""

from array import array
from collections.abc import Collection, Iterator, Sequence
from datetime import datetime
from typing import Any

from sqlalchemy import ColumnElement, Connection, RowMapping, func, select

from storage.queries.paging import in_portions
from storage.schema import Standing, readings

_LOOK_BACK = 10_000  # readings
_RECEIVED = readings.c.n_samples.is_(None)
_IN_PLAY = readings.c.standing.not_in([Standing.RETRACTED, Standing.EXCLUDED])


class Series:
    """Stretches of time include both their ends."""

    def __init__(self, connection: Connection, asset: str, sensor: str) -> None:
        self._connection = connection
        self._asset = asset
        self._sensor = sensor
        self._own = (readings.c.asset == asset) & (readings.c.sensor == sensor)

    def samples(self, since: datetime, until: datetime) -> Sequence[Sequence[Any]]:
        """The time, value, stage and conditions of each."""
        columns = readings.c["time", "value", "stage", "conditions"]
        query = select(*columns).where(self._within(since, until), _among([Standing.SAMPLE]))
        return self._connection.execute(query.order_by(readings.c.time)).all()

    def windows(self, since: datetime, until: datetime) -> Sequence[RowMapping]:
        query = select(readings).where(self._within(since, until), ~_RECEIVED)
        return self._connection.execute(query).mappings().all()

    def between(
        self, since: datetime, until: datetime, standings: Collection[Standing]
    ) -> Sequence[RowMapping]:
        """With the columns that a join needs."""
        names = "id", "value", "time", "given_id", "stage", "conditions", "joined", "standing", "note"
        query = select(*readings.c[names]).where(self._within(since, until), _among(standings))
        return self._connection.execute(query.order_by(readings.c.time, readings.c.id)).mappings().all()

    def time_of(self, place: int, since: datetime, until: datetime) -> datetime | None:
        """Of the row at that place in the stretch, counted from 0, if it has so many."""
        query = select(readings.c.time).where(self._within(since, until)).order_by(readings.c.time)
        return self._connection.scalar(query.offset(place).limit(1))

    def count(self, since: datetime, until: datetime) -> int:
        """Of the rows that are neither retracted nor excluded."""
        query = select(func.count()).where(self._within(since, until), _RECEIVED, _IN_PLAY)
        return self._connection.execute(query).scalar_one()

    def latest(self, count: int, until: datetime) -> Sequence[RowMapping]:
        """Of the rows that were received, newest first. Untimed ones come last."""
        query = select(readings).where(self._own, _RECEIVED)
        timed = query.where(readings.c.time <= until).order_by(readings.c.time.desc(), readings.c.id.desc())
        untimed = query.where(readings.c.time.is_(None)).order_by(readings.c.id.desc())
        rows = self._connection.execute(timed.limit(count)).mappings().all()
        return [*rows, *self._connection.execute(untimed.limit(count - len(rows))).mappings()]

    def latest_used(self, count: int) -> Sequence[RowMapping]:
        """Looks only among the asset's most recently used rows, so that a long history costs nothing."""
        used = (readings.c.asset == self._asset) & (readings.c.standing == Standing.USED)
        ordinal = readings.c.ordinal
        newest = self._connection.scalar(select(func.max(ordinal)).where(used)) or 0
        query = select(readings).where(used, ordinal > newest - _LOOK_BACK, readings.c.sensor == self._sensor)
        return self._connection.execute(query.order_by(ordinal.desc()).limit(count)).mappings().all()

    def pages(self) -> Iterator[Sequence[RowMapping]]:
        """The received rows that are not retracted. They may be changed between pages."""
        query = select(readings.c.id).where(self._own, _RECEIVED, readings.c.retraction.is_(None))
        for some in in_portions(array("q", self._connection.scalars(query))):
            page = select(readings).where(readings.c.id.in_(list(some)))
            yield self._connection.execute(page).mappings().all()

    def _within(self, since: datetime, until: datetime) -> ColumnElement[bool]:
        return self._own & readings.c.time.between(since, until)


def _among(standings: Collection[Standing]) -> ColumnElement[bool]:
    """Spelt so that the planner keeps to the index by time."""
    return readings.c.standing.not_in([other for other in Standing if other not in standings])
