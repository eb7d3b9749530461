"""Stored sketches, so that a plot of ten years reads about as much as one of a day.

They form a tree: the narrowest is of some 16 rows, and each wider one is of four below it. They are a cache.
Whatever lies beyond an asset's mark is sketched when it is read, so an update need not write any.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

from sqlalchemy import Connection, bindparam, delete, insert, select

from storage.queries import assets, properties
from storage.queries.paging import in_portions
from storage.queries.sketching import OF_READINGS, OF_RESULTS, Sketch, SketchKind, merged
from storage.schema import sketches

BRANCHES = 4
NARROWEST = 16  # rows of one series
PORTION = 1024  # revisions or readings in one transaction

_OWN = (sketches.c.asset == bindparam("asset")) & (sketches.c.kind == bindparam("kind"))
_OF_WIDTH = _OWN & (sketches.c.width == bindparam("width"))
_BETWEEN = _OF_WIDTH & (sketches.c.start >= bindparam("start")) & (sketches.c.start < bindparam("stop"))
_STORED = select(*sketches.c["series", "start", "n_rows", "picks"]).order_by(sketches.c.start)
_ALL_BETWEEN = _STORED.where(_BETWEEN)
_AT = _STORED.where(_OF_WIDTH, sketches.c.start.in_(bindparam("starts", expanding=True)))
_OF_SERIES_AT = _AT.where(sketches.c.series == bindparam("series"))
_CLEAR, _ADD = delete(sketches).where(_BETWEEN), insert(sketches)


class SketchMark(NamedTuple):
    narrowest: int  # wider for readings where several sensors share the ordinals
    until: int  # every sketch that ends by here is stored

    @property
    def widths(self) -> list[int]:
        """Of those that are stored, narrowest first."""
        every = (self.narrowest * BRANCHES**level for level in range(self.until.bit_length()))
        return [width for width in every if width <= self.until]


def mark(connection: Connection, asset: str, kind: SketchKind) -> SketchMark:
    if text := properties.get(connection, _key(asset, kind)):
        return SketchMark(*json.loads(text))
    sensors = (assets.description(connection, asset) or {}).get("sensors") if kind is OF_READINGS else None
    return SketchMark(NARROWEST * len(sensors or [None]), 0)


def end(connection: Connection, asset: str, kind: SketchKind) -> int:
    """The position after the last row."""
    progress = assets.progress(connection, asset)
    return progress.revision + 1 if kind is OF_RESULTS else progress.n_used


def is_behind(connection: Connection, asset: str, kind: SketchKind, by: int = 0) -> bool:
    """Whether a sketch could be stored, and at least so many rows have none."""
    narrowest, until = mark(connection, asset, kind)
    return end(connection, asset, kind) - until >= max(narrowest, by)


def extend(connection: Connection, asset: str, kind: SketchKind) -> bool:
    """By a portion. Returns whether more is left. The caller holds the asset's lock."""
    narrowest, start = mark(connection, asset, kind)
    last = _floor(end(connection, asset, kind), narrowest)
    stop = min(last, start + max(narrowest, _floor(PORTION, narrowest)))
    if stop > start:
        properties.put(connection, _key(asset, kind), json.dumps([narrowest, stop]))
        redo(connection, asset, kind, start, stop)
    return stop < last


def redo(connection: Connection, asset: str, kind: SketchKind, start: int, stop: int) -> None:
    """Those that hold any row between these positions. The caller holds the asset's lock."""
    stored = mark(connection, asset, kind)
    for width in stored.widths:
        start, stop = _floor(start, width), min(-_floor(-stop, width), _floor(stored.until, width))
        if start >= stop:
            break
        own = {"asset": asset, "kind": kind.name, "width": width}
        between = own | {"start": start, "stop": stop}
        if width == stored.narrowest:
            made = list(from_rows(connection, asset, kind, start, stop, width))
        else:
            made = list(_from_narrower(connection, between, width))
        connection.execute(_CLEAR, between)
        rows = [
            own | {"series": series, "start": each.start, "n_rows": each.n_rows, "picks": each.picks}
            for series, each in made
        ]
        if rows:
            connection.execute(_ADD, rows)


def forget_readings(connection: Connection, asset: str) -> None:
    """For an amendment, and for a refit, which judges them all anew."""
    connection.execute(delete(sketches).where(_OWN), {"asset": asset, "kind": OF_READINGS.name})
    properties.put(connection, _key(asset, OF_READINGS), "")


def at(
    connection: Connection, asset: str, kind: SketchKind, series: str, width: int, starts: Sequence[int]
) -> Iterator[Sketch]:
    own = {"asset": asset, "kind": kind.name, "series": series, "width": width}
    for some in in_portions(starts):
        for _, start, n_rows, picks in connection.execute(_OF_SERIES_AT, own | {"starts": some}).all():
            yield Sketch(start, start + width, n_rows, picks)


def from_rows(
    connection: Connection, asset: str, kind: SketchKind, start: int, stop: int, width: int
) -> Iterator[tuple[str, Sketch]]:
    """Each with its series."""
    between = {"asset": asset, "start": start, "stop": stop}
    found = connection.execute(kind.rows, between, execution_options={"yield_per": PORTION})
    for place, rows in groupby(found, lambda row: (row.position - start) // width):
        first = start + place * width
        for series, own in by_series(rows).items():
            yield series, kind.sketch(first, first + width, own)


def by_series(rows: Iterable[Any]) -> dict[str, list[Any]]:
    found = defaultdict(list)
    for row in rows:
        found[row[0]].append(row)
    return found


def _from_narrower(
    connection: Connection, between: dict[str, Any], width: int
) -> Iterator[tuple[str, Sketch]]:
    found = connection.execute(_ALL_BETWEEN, between | {"width": width // BRANCHES})
    for start, rows in groupby(found, lambda row: _floor(row.start, width)):
        for series, own in by_series(rows).items():
            yield series, merged([Sketch(start, start + width, row.n_rows, row.picks) for row in own])


def _floor(position: int, width: int) -> int:
    return position - position % width


def _key(asset: str, kind: SketchKind) -> str:
    return f"sketched {kind.name} {asset}"
