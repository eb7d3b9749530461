"""One sensor's or channel's readings as they were received, whatever the model has made of them."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import Connection, Select, select

from storage.schema import Standing, readings

_NEIGHBOURS = 10  # more than one, since some may prove to have a wrong clock


class Measured(NamedTuple):
    id: int
    time: datetime | None
    received: datetime
    value: float
    relation: str


class Measurements:
    def __init__(self, connection: Connection, asset: str, sensor: str, excused: str) -> None:
        """Excluded rows are left out, unless their note begins with `excused`."""
        self._connection = connection
        valid = (readings.c.standing != Standing.EXCLUDED) | readings.c.note.startswith(
            excused, autoescape=True
        )
        every = select(*readings.c[Measured._fields]).where(
            readings.c.n_samples.is_(None), readings.c.retraction.is_(None), valid
        )
        self._by_time = every.where(readings.c.asset == asset, readings.c.sensor == sensor)
        # Spelt so that the planner keeps to the ids, and off the indexes that hold the whole history.
        self._by_id = every.where(
            readings.c.asset.concat("") == asset, readings.c.sensor.concat("") == sensor
        )

    def arrived(self, after: int, until: int, most: int) -> list[Measured]:
        """By their ids."""
        query = self._by_id.where(readings.c.id > after, readings.c.id <= until)
        return self._fetch(query.order_by(readings.c.id).limit(most))

    def latest(self, spans: Iterable[tuple[datetime, datetime]], until: int, most: int) -> list[Measured]:
        """The last of each span, and of those without a time, up to the id `until`. In order of arrival."""
        known = self._by_time.where(readings.c.id + 0 <= until).limit(most)
        queries = [
            known.where(readings.c.time.between(*span)).order_by(readings.c.time.desc()) for span in spans
        ]
        queries.append(known.where(readings.c.time.is_(None)).order_by(readings.c.id.desc()))
        return sorted({each for query in queries for each in self._fetch(query)})

    def around(self, since: datetime, until: datetime) -> list[Measured]:
        """The exact ones in that stretch, and a few on either side. Untimed ones count by arrival."""
        exact, found = self._by_time.where(readings.c.relation == "="), []
        untimed = exact.where(readings.c.time.is_(None))
        for query, time in ((exact, readings.c.time), (untimed, readings.c.received)):
            found += self._fetch(query.where(time < since).order_by(time.desc()).limit(_NEIGHBOURS))
            found += self._fetch(query.where(time.between(since, until)))
            found += self._fetch(query.where(time > until).order_by(time).limit(_NEIGHBOURS))
        return found

    def _fetch(self, query: Select[Any]) -> list[Measured]:
        return list(map(Measured._make, self._connection.execute(query)))
