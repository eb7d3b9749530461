"""One sensor's or channel's rows, by time."""

from array import array
from collections.abc import Collection, Iterator, Sequence
from datetime import datetime
from typing import Any

from sqlalchemy import ColumnElement, Connection, Result, RowMapping, Select, bindparam, func, select

from storage.queries.paging import in_portions
from storage.schema import Standing, assets, readings

LOOK_BACK = 10_000  # readings
_RECEIVED = readings.c.n_samples.is_(None)
_IN_PLAY = readings.c.standing.not_in([Standing.RETRACTED, Standing.EXCLUDED])

# The watchdog asks these of every sensor, and building a statement takes longer than running it.
_OWN = (readings.c.asset == bindparam("asset")) & (readings.c.sensor == bindparam("sensor"))
_WITHIN = _OWN & readings.c.time.between(bindparam("since"), bindparam("until"))
_TIMES = select(readings.c.time).where(_WITHIN).order_by(readings.c.time)
_TIME_OF = _TIMES.offset(bindparam("place")).limit(1)
_COUNT = select(func.count()).where(_WITHIN, _RECEIVED, _IN_PLAY)
_LATEST = select(*readings.c["time", "received", "source", "retraction", "raw", "value", "relation"])
_LATEST = _LATEST.where(_OWN, _RECEIVED).limit(bindparam("most"))
_TIMED = _LATEST.where(readings.c.time <= bindparam("until")).order_by(
    readings.c.time.desc(), readings.c.id.desc()
)
_UNTIMED = _LATEST.where(readings.c.time.is_(None)).order_by(readings.c.id.desc())
_TIMED_ARRIVALS = _TIMED.with_only_columns(readings.c.time, readings.c.received)
_N_USED = select(assets.c.n_used).where(assets.c.name == bindparam("asset")).scalar_subquery()
_LATEST_USED = (
    select(*readings.c["time", "received", "n_samples", "surprise", "note"])
    .where(readings.c.asset == bindparam("asset"), readings.c.sensor.concat("") == bindparam("sensor"))
    .where(readings.c.standing == Standing.USED, readings.c.ordinal >= _N_USED - LOOK_BACK)
    .order_by(readings.c.ordinal.desc())
    .limit(bindparam("most"))
)


class Series:
    """Stretches of time include both their ends."""

    def __init__(self, connection: Connection, asset: str, sensor: str) -> None:
        self._connection = connection
        self._asset = asset
        self._sensor = sensor

    @property
    def _own(self) -> ColumnElement[bool]:
        return (readings.c.asset == self._asset) & (readings.c.sensor == self._sensor)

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
        time: datetime | None = self._run(_TIME_OF, place=place, since=since, until=until).scalar()
        return time

    def count(self, since: datetime, until: datetime) -> int:
        """Of the rows that are neither retracted nor excluded."""
        return int(self._run(_COUNT, since=since, until=until).scalar_one())

    def latest(self, count: int, until: datetime) -> Sequence[RowMapping]:
        """Of the rows that were received, newest first. Untimed ones come last."""
        rows = self._run(_TIMED, most=count, until=until).mappings().all()
        lacking = count - len(rows)
        return [*rows, *self._run(_UNTIMED, most=lacking).mappings()] if lacking else rows

    def arrivals(self, count: int, until: datetime) -> list[Any]:
        """The time and arrival of each of the `latest`, which is quicker for many."""
        found: list[Any] = list(self._run(_TIMED_ARRIVALS, most=count, until=until).all())
        if lacking := count - len(found):
            found += [(None, row.received) for row in self._run(_UNTIMED, most=lacking)]
        return found

    def latest_used(self, count: int) -> Sequence[RowMapping]:
        """Looks only among the asset's most recently used rows, so that a long history costs nothing."""
        return self._run(_LATEST_USED, most=count).mappings().all()

    def pages(self) -> Iterator[Sequence[RowMapping]]:
        """The received rows that are not retracted. They may be changed between pages."""
        query = select(readings.c.id).where(self._own, _RECEIVED, readings.c.retraction.is_(None))
        for some in in_portions(array("q", self._connection.scalars(query))):
            page = select(readings).where(readings.c.id.in_(list(some)))
            yield self._connection.execute(page).mappings().all()

    def _run(self, query: Select[Any], **values: object) -> Result[Any]:
        return self._connection.execute(query, {"asset": self._asset, "sensor": self._sensor, **values})

    def _within(self, since: datetime, until: datetime) -> ColumnElement[bool]:
        return self._own & readings.c.time.between(since, until)


def _among(standings: Collection[Standing]) -> ColumnElement[bool]:
    """Spelt so that the planner keeps to the index by time."""
    return readings.c.standing.not_in([other for other in Standing if other not in standings])
