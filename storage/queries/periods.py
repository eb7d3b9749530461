"""An asset's rows within a period. A reading without a time is placed by its arrival, a result likewise."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import ColumnElement, Connection, RowMapping, Select, and_, func, select, true

from storage.queries.action_log import ALL_ASSETS
from storage.schema import Standing, actions, readings, rejections, results, silences

_READ = func.coalesce(readings.c.time, readings.c.received)
_REACHED = func.coalesce(results.c.time, results.c.created)
_USED = readings.c.standing == Standing.USED


@dataclass(frozen=True)
class Period:
    """It includes its ends, and may be open at either."""

    since: datetime | None = None
    until: datetime | None = None

    def covers(self, time: ColumnElement[Any]) -> ColumnElement[bool]:
        return and_(
            time >= self.since if self.since else true(), time <= self.until if self.until else true()
        )


@dataclass(frozen=True)
class Newest:
    rows: list[Any]  # the newest, oldest first
    count: int  # of all


def beginning(connection: Connection, asset: str) -> datetime | None:
    read = connection.scalar(select(func.min(_READ)).where(readings.c.asset == asset))
    computed = connection.scalar(select(func.min(_REACHED)).where(results.c.asset == asset))
    return min(filter(None, [read, computed]), default=None)


def closing_update(connection: Connection, asset: str, until: datetime | None) -> RowMapping | None:
    """The `revision`, `time` and `created` of the last update that knew no reading after `until`.

    One that was made after `until` counts only if it got further in the readings than those made before.
    """
    query = select(*results.c["revision", "time", "created"]).where(results.c.asset == asset)
    query = query.where(Period(None, until).covers(_REACHED)).order_by(results.c.revision.desc()).limit(1)
    last = connection.execute(query).mappings().first()
    if last is None or until is None or last["created"] <= until:
        return last
    then = connection.execute(query.where(results.c.created <= until)).mappings().first()
    return then if then and then["time"] == last["time"] else last


def worst_result(connection: Connection, asset: str, limit_state: str, period: Period) -> Any:
    """The document of the one with the highest probability, among those that are not unreliable."""
    own = (results.c.asset == asset) & (results.c.limit_state == limit_state) & period.covers(_REACHED)
    query = select(results.c.id).where(own, results.c.status != "unreliable", results.c.pf > 0)
    worst = query.order_by(results.c.pf.desc(), results.c.id).limit(1).scalar_subquery()
    return connection.scalar(select(results.c.document).where(results.c.id == worst))


def first_updates(connection: Connection, asset: str, revision: int) -> tuple[int, datetime]:
    """Of those up to `revision`: how many distinct times they reached, and when the first was made."""
    query = select(func.count(results.c.time.distinct()), func.min(results.c.created))
    count, began = connection.execute(
        query.where(results.c.asset == asset, results.c.revision <= revision)
    ).one()
    return count, began


def first_used(connection: Connection, asset: str, count: int) -> RowMapping:
    """Of the first `count` readings in use: their `count`, last `ordinal` and `time`, and `steps` in time."""
    query = select(readings.c.ordinal, readings.c.time).where(readings.c.asset == asset, _USED)
    first = query.order_by(readings.c.ordinal).limit(count).subquery().c
    figures = select(
        func.count().label("count"),
        func.coalesce(func.max(first.ordinal), -1).label("ordinal"),
        func.max(first.time).label("time"),
        (func.count(first.time.distinct()) + func.count() - func.count(first.time)).label("steps"),
    )
    return connection.execute(figures).mappings().one()


def used_as_they_came(connection: Connection, asset: str, ordinal: int) -> bool:
    """Whether those up to `ordinal` were used in order of arrival, and none is a window or a join."""
    before = func.lag(readings.c.id).over(order_by=readings.c.ordinal).label("before")
    query = select(*readings.c["id", "n_samples", "joined"], before)
    row = query.where(readings.c.asset == asset, _USED, readings.c.ordinal <= ordinal).subquery().c
    odd = (row.before > row.id) | row.n_samples.is_not(None) | row.joined.is_not(None)
    return connection.scalar(select(row.id).where(odd).limit(1)) is None


def stages_named(connection: Connection, asset: str, ordinal: int) -> set[str | None]:
    """By the readings in use, up to that `ordinal`."""
    query = select(readings.c.stage).where(readings.c.asset == asset, _USED, readings.c.ordinal <= ordinal)
    return set(connection.scalars(query.distinct()))


def count_beyond(connection: Connection, asset: str, ordinal: int, until: datetime | None) -> int:
    """Readings up to `until` that were used after that `ordinal`, or wait to be."""
    later = (_USED & (readings.c.ordinal > ordinal)) | (readings.c.standing == Standing.WAITING)
    query = select(func.count()).where(readings.c.asset == asset, later, Period(None, until).covers(_READ))
    return connection.execute(query).scalar_one()


def count_readings(connection: Connection, asset: str, period: Period) -> list[Any]:
    """Each `sensor`, `standing` and whether `noted`, with the `number` of its rows."""
    keys = (readings.c.sensor, readings.c.standing, readings.c.note.is_not(None).label("noted"))
    query = select(*keys, func.count().label("number")).where(readings.c.asset == asset, period.covers(_READ))
    return list(connection.execute(query.group_by(*keys)))


def readings_in(
    connection: Connection, asset: str, period: Period, most: int, *standings: Standing, **values: object
) -> Newest:
    """Those with one of the `standings`, and these values in the columns named."""
    query = select(readings).filter_by(asset=asset, **values).where(readings.c.standing.in_(standings))
    return _newest(connection, query.where(period.covers(_READ)), readings.c.id, most)


def surprises(connection: Connection, asset: str, sensor: str, period: Period, most: int) -> list[float]:
    """Of the latest exact readings in use, in order of time."""
    query = select(readings.c.surprise).filter_by(asset=asset, sensor=sensor, relation="=")
    query = query.where(_USED, period.covers(_READ)).order_by(_READ.desc(), readings.c.id.desc())
    return list(connection.scalars(query.limit(most)))[::-1]


def rejections_in(connection: Connection, asset: str, period: Period, most: int) -> Newest:
    query = select(rejections).where(rejections.c.asset == asset, period.covers(rejections.c.received))
    return _newest(connection, query, rejections.c.id, most)


def silences_in(connection: Connection, asset: str, period: Period, most: int) -> Newest:
    """Those in force for any part of it."""
    begun = Period(None, period.until).covers(silences.c.created)
    lasting = Period(period.since, None).covers(silences.c.until)
    query = select(silences).where(silences.c.asset == asset, begun, lasting)
    return _newest(connection, query, silences.c.id, most)


def actions_in(connection: Connection, asset: str, period: Period, most: int) -> Newest:
    query = select(actions).where(actions.c.asset.in_([asset, ALL_ASSETS]), period.covers(actions.c.time))
    return _newest(connection, query, actions.c.id, most)


def _newest(connection: Connection, query: Select[Any], key: ColumnElement[int], most: int) -> Newest:
    count = connection.execute(select(func.count()).select_from(query.subquery())).scalar_one()
    rows = connection.execute(query.order_by(key.desc()).limit(most)).mappings()
    return Newest(list(rows)[::-1], count)
