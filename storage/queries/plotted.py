"""Long series, cut down to what a plot can show, without losing their worst points."""

import math
from collections.abc import Collection, Iterable
from datetime import UTC, datetime
from functools import cached_property
from typing import Any

from sqlalchemy import ColumnElement, Connection, RowMapping, Select, case, false, func, or_, select

from storage.queries.paging import in_portions
from storage.queries.sketching import OF_READINGS, OF_RESULTS, merged
from storage.queries.stretches import SHORT, WHOLE, RowSpan, SketchTree
from storage.schema import Standing, readings, results

_UNPLOTTED = (Standing.SAMPLE, Standing.HELD, Standing.REPEAT)
_UNUSED = readings.c.standing.in_([Standing.WAITING, Standing.RETRACTED, Standing.EXCLUDED])
_SENSOR = readings.c.sensor.concat("")  # keeps the planner off the index by sensor, which holds every row


class PlottedRows:
    """Of one asset, within one transaction. Each series is cut into some `count` stretches."""

    def __init__(self, connection: Connection, asset: str, count: int) -> None:
        self._connection, self._asset, self._count = connection, asset, count
        self._results = SketchTree(connection, asset, OF_RESULTS)
        self._readings = SketchTree(connection, asset, OF_READINGS)

    def worst_results(self, limit_state: str, span: RowSpan = WHOLE) -> list[RowMapping]:
        """Of each stretch, the lowest β and an unreliable one; also both ends, and each stage's first.

        The nearest beyond each end of the span is among them, so that a line runs to the edges of its plot.
        """
        if span.is_timed and "earliest" not in self._results.whole(limit_state).picks:
            span = WHOLE
        found = self._results.cut(limit_state, span, self._count)
        first, last = span.end_picks
        kept = [merged(side).picks[end] for side, end in ((found.before, last), (found.after, first)) if side]
        if found.within:
            kept += [found.within[0].picks["first"], found.within[-1].picks["last"]]
        before: list[str] = []
        for picks in (each.picks for each in found.within):
            stages = [name for name in picks if name.startswith("stage ")]
            names = ["sound", "doubted", *(stages if stages != before or len(stages) > 1 else [])]
            kept += [picks[name] for name in names if name in picks]
            before = stages
        query = select(*results.c["revision", "created", "document"])
        return self._fetch(query, results.c.id, {row for _, row in kept})

    def stage_starts(self, limit_states: Iterable[str]) -> dict[str, datetime]:
        """The time of the first result in each stage, where it has one."""
        picks = merged([self._results.whole(name) for name in limit_states]).picks
        return {
            name.removeprefix("since "): datetime.fromtimestamp(time, UTC)
            for name, (time, _) in sorted(picks.items())
            if name.startswith("since ")
        }

    def telling_readings(
        self,
        sensor: str,
        surprising: float,
        span: RowSpan = WHOLE,
        above: float | None = None,
        below: float | None = None,
    ) -> tuple[list[RowMapping], int]:
        """Of each stretch, both ends and the most `surprising`, if any is; and how many there are in all.

        The furthest `above` or `below` a limit is kept too. Keeping every stretch's extremes would make a
        sound sensor look as if it always missed its prediction. A span of time leaves an untimed one whole.
        """
        timed = select(readings.c.id).where(
            plotted_readings(self._asset, sensor), readings.c.time.is_not(None)
        )
        if span.is_timed and self._connection.scalar(timed.limit(1)) is None:
            span = WHOLE
        bounds = {"first": math.inf, "last": math.inf, "surprise": -surprising}
        bounds |= {} if above is None else {"high": -above}
        bounds |= {} if below is None else {"low": below}
        kept, count = self._unused(sensor, span, above, below) if sensor in self._with_unused else (set(), 0)
        for _, _, n_rows, picks in self._readings.cut(sensor, span, self._count).within:
            kept.update(picks[name][1] for name in bounds if name in picks and picks[name][0] < bounds[name])
            count += n_rows
        return self._fetch(select(readings), readings.c.id, kept), count

    @cached_property
    def _with_unused(self) -> set[str]:
        query = select(_SENSOR).where(readings.c.asset == self._asset, _UNUSED)
        return set(self._connection.scalars(query.distinct()))

    def _unused(
        self, sensor: str, span: RowSpan, above: float | None, below: float | None
    ) -> tuple[set[int], int]:
        """Those that wait or are left out have no sketches, so the database goes through them."""
        row, value = readings.c.id, readings.c.value
        along = func.coalesce(readings.c.time, readings.c.received) if span.is_timed else row + 0
        own = (readings.c.asset == self._asset) & _UNUSED & (sensor == _SENSOR) & span.holds(along)
        extent = select(func.count(), func.min(row), func.max(row)).where(own)
        count, first, last = self._connection.execute(extent).one()
        if count <= SHORT * self._count:
            return set(self._connection.scalars(select(row).where(own))), count
        beyond = or_(false() if above is None else value > above, false() if below is None else value < below)
        query = select(func.min(row), func.max(row), func.min(case((beyond, row)))).where(own)
        query = query.group_by(row // ((last - first) // self._count + 1), readings.c.standing)
        return {each for group in self._connection.execute(query) for each in group if each}, count

    def _fetch(self, query: Select[Any], key: ColumnElement[int], keys: Collection[int]) -> list[RowMapping]:
        portions = (query.where(key.in_(some)).order_by(key) for some in in_portions(sorted(keys)))
        return [row for portion in portions for row in self._connection.execute(portion).mappings()]


def plotted_readings(asset: str, sensor: str) -> ColumnElement[bool]:
    """Spelt so that the planner keeps to the index by sensor."""
    return (
        (readings.c.asset == asset) & (readings.c.sensor == sensor) & readings.c.standing.not_in(_UNPLOTTED)
    )
