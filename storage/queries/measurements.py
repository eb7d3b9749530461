"""One sensor's or channel's readings as they were received, whatever the model has made of them."""

import re
from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import BigInteger, Connection, Executable, Text, bindparam, select, union_all

from storage.schema import AnyText, Standing, Time, readings

_NEIGHBOURS = 10  # more than one, since some may prove to have a wrong clock


class Measured(NamedTuple):
    id: int
    time: datetime | None
    received: datetime
    value: float
    relation: str


# Building a statement takes several times as long as running it, so all are built once.
_ASSET, _SENSOR = bindparam("asset", type_=AnyText), bindparam("sensor", type_=Text)
_SINCE, _UNTIL = bindparam("since", type_=Time), bindparam("until", type_=Time)
_AFTER, _LAST, _MOST = (bindparam(name, type_=BigInteger) for name in ("after", "last", "most"))
_VALID = select(*readings.c[Measured._fields]).where(
    readings.c.n_samples.is_(None),
    readings.c.retraction.is_(None),
    (readings.c.standing != Standing.EXCLUDED) | readings.c.note.startswith(bindparam("excused"), escape="/"),
)
_OWN = _VALID.where(readings.c.asset == _ASSET, readings.c.sensor == _SENSOR)
_ARRIVED = (
    # Spelt so that the planner keeps to the ids, and off the indexes that hold the whole history.
    _VALID.where(readings.c.asset.concat("") == _ASSET, readings.c.sensor.concat("") == _SENSOR)
    .where(readings.c.id > _AFTER, readings.c.id <= _LAST)
    .order_by(readings.c.id)
    .limit(_MOST)
)
_KNOWN = _OWN.where(readings.c.id + 0 <= _LAST).limit(_MOST)
_LATEST_TIMED = _KNOWN.where(readings.c.time.between(_SINCE, _UNTIL)).order_by(readings.c.time.desc())
_LATEST_UNTIMED = _KNOWN.where(readings.c.time.is_(None)).order_by(readings.c.id.desc())
_EXACT = _OWN.where(readings.c.relation == "=")
_AROUND = union_all(
    *(
        part.subquery().select()
        for query, time in (
            (_EXACT, readings.c.time),
            (_EXACT.where(readings.c.time.is_(None)), readings.c.received),
        )
        for part in (
            query.where(time < _SINCE).order_by(time.desc()).limit(_NEIGHBOURS),
            query.where(time.between(_SINCE, _UNTIL)),
            query.where(time > _UNTIL).order_by(time).limit(_NEIGHBOURS),
        )
    )
)


class Measurements:
    def __init__(self, connection: Connection, asset: str, sensor: str, excused: str) -> None:
        """Excluded rows are left out, unless their note begins with `excused`."""
        self._connection = connection
        self._own = {"asset": asset, "sensor": sensor, "excused": re.sub("[/%_]", r"/\g<0>", excused)}

    def arrived(self, after: int, until: int, most: int) -> list[Measured]:
        """By their ids."""
        return self._fetch(_ARRIVED, after=after, last=until, most=most)

    def latest(self, spans: Iterable[tuple[datetime, datetime]], until: int, most: int) -> list[Measured]:
        """The last of each span, and of those without a time, up to the id `until`. In order of arrival."""
        found = self._fetch(_LATEST_UNTIMED, last=until, most=most)
        for start, end in spans:
            found += self._fetch(_LATEST_TIMED, since=start, until=end, last=until, most=most)
        return sorted(set(found))

    def around(self, since: datetime, until: datetime) -> list[Measured]:
        """The exact ones in that stretch, and a few on either side. Untimed ones count by arrival."""
        return self._fetch(_AROUND, since=since, until=until)

    def _fetch(self, query: Executable, **values: object) -> list[Measured]:
        return list(map(Measured._make, self._connection.execute(query, self._own | values).all()))
