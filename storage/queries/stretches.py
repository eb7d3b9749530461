"""Cuts a span of a series into stretches, going down the tree of sketches no further than it must."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from itertools import groupby
from operator import itemgetter
from typing import Any

from sqlalchemy import ColumnElement, Connection, and_, true

from storage.queries import sketches
from storage.queries.sketches import BRANCHES
from storage.queries.sketching import NUMBER, POSITION, TIME, Sketch, SketchKind, merged

SHORT = 3  # times the number of stretches. So many rows are all shown.
_MOST_UNSTORED = 2048  # sketches of one series. Where many are missing, they are made wider.


@dataclass(frozen=True)
class RowSpan:
    """Of times, or of the numbers of updates or readings. It includes its ends, and may be open at either."""

    low: datetime | int | None = None
    high: datetime | int | None = None

    @property
    def is_timed(self) -> bool:
        return isinstance(self.low or self.high, datetime)

    @property
    def end_picks(self) -> tuple[str, str]:
        """The names of a sketch's picks at its two ends."""
        return ("earliest", "latest") if self.is_timed else ("first", "last")

    def holds(self, column: ColumnElement[Any]) -> ColumnElement[bool]:
        return and_(
            true() if self.low is None else column >= self.low,
            true() if self.high is None else column <= self.high,
        )

    def side(self, place: Any) -> int:
        """-1 before it, 0 within it, and 1 after it."""
        if self.low is not None and place < self.low:
            return -1
        return int(self.high is not None and place > self.high)


WHOLE = RowSpan()


@dataclass
class Stretches:
    within: list[Sketch] = field(default_factory=list)
    before: list[Sketch] = field(default_factory=list)
    after: list[Sketch] = field(default_factory=list)


class SketchTree:
    """Of one asset's results or readings, within one transaction. Its series share what is read."""

    def __init__(self, connection: Connection, asset: str, kind: SketchKind) -> None:
        self._connection, self._asset, self._kind = connection, asset, kind
        self._mark = narrowest, until = sketches.mark(connection, asset, kind)
        self._rows: dict[int, dict[str, list[Any]]] = {}  # by the start of their sketch
        self._unstored: dict[str, list[Sketch]] = defaultdict(list)
        end = sketches.end(connection, asset, kind)
        width = max(narrowest, (end - until) // _MOST_UNSTORED)
        for series, sketch in sketches.from_rows(connection, asset, kind, until, end, width):
            self._unstored[series].append(sketch)

    def whole(self, series: str) -> Sketch:
        found = [each for width in self._mark.widths[::-1] for each in self._at(series, width, [])]
        return merged([*found, *self._unstored[series]] or [Sketch(0, 0, 0, {})])

    def cut(self, series: str, span: RowSpan, count: int) -> Stretches:
        """Into `count`, or somewhat fewer. A short series has one for each row."""
        found, to_split = Stretches(), list[Sketch]()
        for width in self._mark.widths[:0:-1]:
            to_split = _sort_out(self._at(series, width, to_split), span, count, found)
        narrowest = self._at(series, self._mark.narrowest, to_split) + self._unstored[series]
        rows = self._rows_within(series, _sort_out(narrowest, span, count, found), span, found)

        ends = [row[POSITION] for row in rows[:1] + rows[-1:]] + [
            at for each in found.within for at in (each.start, each.stop - 1)
        ]
        is_short = len(rows) + sum(each.n_rows for each in found.within) <= SHORT * count
        low = min(ends, default=0)
        width = 1 if is_short else (max(ends) - low) // count + 1
        for _, group in groupby(rows, lambda row: (row[POSITION] - low) // width):
            some = list(group)
            found.within.append(self._kind.sketch(some[0][POSITION], some[-1][POSITION] + 1, some))
        found.within.sort(key=lambda each: each.start)
        groups = groupby(found.within, lambda each: (each.start - low) // width)
        found.within = [merged(list(group)) for _, group in groups]
        return found

    def _at(self, series: str, width: int, wider: Iterable[Sketch]) -> list[Sketch]:
        """Those within the `wider`, and the last few, which no wider one holds yet."""
        until = self._mark.until
        starts = [start for each in wider for start in range(each.start, each.stop, width)]
        starts += range(until - until % (BRANCHES * width), until - width + 1, width)
        return list(sketches.at(self._connection, self._asset, self._kind, series, width, starts))

    def _rows_within(self, series: str, of: Iterable[Sketch], span: RowSpan, found: Stretches) -> list[Any]:
        """Those outside the span go to `found`."""
        sides: dict[int, list[Any]] = {-1: [], 0: [], 1: []}
        along = TIME if span.is_timed else NUMBER
        for sketch in of:
            if sketch.start not in self._rows:
                between = {"asset": self._asset, "start": sketch.start, "stop": sketch.stop}
                rows = self._connection.execute(self._kind.rows, between).all()
                self._rows[sketch.start] = sketches.by_series(rows)
            for row in self._rows[sketch.start][series]:
                if (place := row[along]) is not None:
                    sides[span.side(place)].append(row)
        for outside, side in ((found.before, -1), (found.after, 1)):
            outside += [self._kind.sketch(0, 0, sides[side])] if sides[side] else []
        return sorted(sides[0], key=itemgetter(POSITION))


def _sort_out(level: Iterable[Sketch], span: RowSpan, count: int, found: Stretches) -> list[Sketch]:
    """Adds to `found` those that need no closer look, and returns the others."""
    first, last = span.end_picks
    scores: list[Any] = [e.timestamp() if isinstance(e, datetime) else e for e in (span.low, span.high)]
    scored, inside, across = RowSpan(*scores), list[Sketch](), []
    for sketch in level:
        if first not in sketch.picks:
            continue
        sides = scored.side(sketch.picks[first][0]), scored.side(-sketch.picks[last][0])
        if sides[0] != sides[1] or (span.is_timed and "untimed" in sketch.picks):
            across.append(sketch)
        else:
            (found.before, inside, found.after)[sides[0] + 1].append(sketch)
    so_far = found.within + inside
    is_enough = len(so_far) >= 0.75 * count and sum(each.n_rows for each in so_far) > SHORT * count
    found.within += [each for each in inside if is_enough or each.n_rows == 1]
    return across + [each for each in inside if not is_enough and each.n_rows > 1]
