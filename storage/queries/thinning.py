"""Long series, cut down in the database to what a plot can show, without losing their worst points."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import (
    BigInteger,
    ColumnElement,
    Connection,
    RowMapping,
    and_,
    case,
    cast,
    false,
    func,
    or_,
    select,
    true,
)

from storage.queries.paging import in_portions
from storage.schema import Standing, readings, results

_KEYS = 2**36  # more than any id
_SCORE_LIMIT = 100
_SCORE_STEPS = 100_000  # to a unit

_UNPLOTTED = (Standing.SAMPLE, Standing.HELD, Standing.REPEAT)


@dataclass(frozen=True)
class RowSpan:
    """Of times, or of the numbers of updates or readings. It includes its ends, and may be open at either."""

    low: datetime | int | None = None
    high: datetime | int | None = None

    @property
    def is_timed(self) -> bool:
        return isinstance(self.low or self.high, datetime)

    def holds(self, column: ColumnElement[Any]) -> ColumnElement[bool]:
        return and_(
            true() if self.low is None else column >= self.low,
            true() if self.high is None else column <= self.high,
        )


WHOLE = RowSpan()


def worst_results(
    connection: Connection, asset: str, limit_state: str, buckets: int, span: RowSpan = WHOLE
) -> list[RowMapping]:
    """Of each run of results, the lowest β and an unreliable one; also both ends, and each stage's first."""
    column = results.c
    own = (column.asset == asset) & (column.limit_state == limit_state)
    if span != WHOLE:
        along = column.time if span.is_timed else column.revision
        own &= _widened(connection, span, along, own).holds(along)
    rows = select(*column["revision", "created", "document"])
    ids = select(column.id).where(own)
    earliest = connection.scalars(ids.order_by(column.id).limit(2 * buckets + 1)).all()
    if len(earliest) <= 2 * buckets:
        return _fetch(connection, rows, column.id, earliest)
    oldest, newest = earliest[0], connection.execute(ids.order_by(column.id.desc()).limit(1)).scalar_one()
    # β is NULL where it is infinite or undefined.
    score = func.coalesce(column.beta, case((column.pf > 0.5, -_SCORE_LIMIT), else_=_SCORE_LIMIT))
    doubted = column.status == "unreliable"
    query = select(
        func.min(column.id).label("first"),
        column.stage,
        func.min(case((~doubted, _ranked(score, column.id)))),
        func.min(case((doubted, _ranked(score, column.id)))),
    )
    query = query.where(own).group_by(column.id // _width(newest - oldest + 1, buckets), column.stage)
    groups = connection.execute(query.order_by("first")).all()
    kept = {oldest, newest}
    previous = None
    for first, stage, *worst in groups:
        kept.update(rank % _KEYS for rank in worst if rank is not None)
        if stage != previous:
            kept.add(first)
        previous = stage
    return _fetch(connection, rows, column.id, kept)


def telling_readings(
    connection: Connection,
    asset: str,
    sensor: str,
    buckets: int,
    surprising: float,
    span: RowSpan = WHOLE,
    above: float | None = None,
    below: float | None = None,
) -> tuple[list[RowMapping], int]:
    """Of each run of readings, both ends and the most `surprising`, if any is; and how many there are in all.

    The first that lies `above` or `below` a limit is kept too. Keeping every run's extremes would make a
    sound sensor look as if it always missed its prediction. A span of time leaves an untimed sensor whole.
    """
    column = readings.c
    own = plotted_readings(asset, sensor)
    if not span.is_timed:
        own &= span.holds(column.id)
    elif _has_any(connection, own & column.time.is_not(None)):
        if _has_any(connection, own & column.time.is_(None)):  # those stand at their arrival
            own &= span.holds(func.coalesce(column.time, column.received))
        else:
            own &= span.holds(column.time)
    extent = select(func.count(), func.min(column.id), func.max(column.id))
    count, first, last = connection.execute(extent.where(own)).one()
    if count <= 2 * buckets:
        return list(connection.execute(select(readings).where(own).order_by(column.id)).mappings()), count
    size = func.abs(column.surprise)
    score = case((size > _SCORE_LIMIT, _SCORE_LIMIT), (size > surprising, size))
    beyond = or_(
        false() if above is None else column.value > above, false() if below is None else column.value < below
    )
    telling = func.max(_ranked(score, column.id)), func.min(case((beyond, column.id)))
    query = select(func.min(column.id), func.max(column.id), *telling).where(own)
    groups = connection.execute(
        query.group_by(column.id // _width(last - first + 1, buckets), column.standing)
    )
    kept = {rank % _KEYS for group in groups for rank in group if rank is not None}
    return _fetch(connection, select(readings), column.id, kept), count


def plotted_readings(asset: str, sensor: str) -> ColumnElement[bool]:
    """Spelt so that the planner keeps to the index by sensor."""
    return (
        (readings.c.asset == asset) & (readings.c.sensor == sensor) & readings.c.standing.not_in(_UNPLOTTED)
    )


def _has_any(connection: Connection, which: ColumnElement[bool]) -> bool:
    return connection.scalar(select(readings.c.id).where(which).limit(1)) is not None


def _widened(
    connection: Connection, span: RowSpan, along: ColumnElement[Any], which: ColumnElement[bool]
) -> RowSpan:
    """To the nearest row beyond each end, so that a line runs to the edges of its plot."""
    before = false() if span.low is None else along < span.low
    after = false() if span.high is None else along > span.high
    query = select(func.max(case((before, along))), func.min(case((after, along))))
    return RowSpan(*connection.execute(query.where(which)).one())


def _ranked(score: ColumnElement[Any], key: ColumnElement[int]) -> ColumnElement[int]:
    """One number that sorts by `score` and holds `key`, so that a plain `min` says which row was lowest."""
    return cast(score * _SCORE_STEPS, BigInteger) * _KEYS + key


def _width(span: int, buckets: int) -> int:
    return max(1, -(-span // buckets))


def _fetch(
    connection: Connection, query: Any, key: ColumnElement[int], keys: Collection[int]
) -> list[RowMapping]:
    ordered: Sequence[int] = sorted(keys)
    portions = (query.where(key.in_(some)).order_by(key) for some in in_portions(ordered))
    return [row for portion in portions for row in connection.execute(portion).mappings()]
