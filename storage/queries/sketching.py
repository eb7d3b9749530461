"""What a plot needs to know of a stretch of results or readings: how many they are, and which stand out."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import Select, bindparam, func, select

from storage.schema import Standing, readings, results

Picks = dict[str, list[Any]]  # by what they stand out for: the lowest score, and the id of its row

POSITION, NUMBER, TIME = 1, 3, 4  # within a row, which is much quicker to ask by place than by name

_BEYOND = 100  # any β or surprise that matters


class Sketch(NamedTuple):
    start: int  # a revision, or a reading's ordinal
    stop: int
    n_rows: int
    picks: Picks


def merged(sketches: Sequence[Sketch]) -> Sketch:
    """Of some that are in order."""
    picks: Picks = {}
    for sketch in sketches:
        for name, pick in sketch.picks.items():
            if name not in picks or pick < picks[name]:
                picks[name] = pick
    return Sketch(sketches[0].start, sketches[-1].stop, sum(each.n_rows for each in sketches), picks)


@dataclass(frozen=True)
class SketchKind:
    """A *series* is a limit state or a sensor. A row's `number` is what a plot without times counts by."""

    name: str
    rows: Select[Any]  # each begins with its series, position, id, number and time
    picks: Callable[[Sequence[Any]], Picks]

    def sketch(self, start: int, stop: int, rows: Sequence[Any]) -> Sketch:
        return Sketch(start, stop, len(rows), self.picks(rows))


def _ends(ids: Sequence[int], numbers: Sequence[int], times: Sequence[datetime | None]) -> Picks:
    first, last = min(zip(numbers, ids, strict=True)), max(zip(numbers, ids, strict=True))
    picks: Picks = {"first": list(first), "last": [-last[0], last[1]]}
    if timed := [(time, row) for time, row in zip(times, ids, strict=True) if time]:
        (early, earliest), (late, latest) = min(timed), max(timed)
        picks |= {"earliest": [early.timestamp(), earliest], "latest": [-late.timestamp(), latest]}
    if len(timed) < len(ids):
        picks["untimed"] = picks["first"]
    return picks


def _lowest(name: str, scored: Iterable[tuple[float, int]]) -> Picks:
    return {name: list(pick)} if (pick := min(scored, default=None)) else {}


def _of_results(rows: Sequence[Any]) -> Picks:
    _, _, ids, revisions, times, betas, pfs, statuses, stages = zip(*rows, strict=True)
    picks = _ends(ids, revisions, times)
    # β is NULL where it is infinite or undefined.
    scores = [
        (-_BEYOND if (pf or 0) > 0.5 else _BEYOND) if beta is None else round(beta, 5)
        for beta, pf in zip(betas, pfs, strict=True)
    ]
    scored = list(zip(scores, ids, statuses, strict=True))
    picks |= _lowest("sound", ((score, row) for score, row, status in scored if status != "unreliable"))
    picks |= _lowest("doubted", ((score, row) for score, row, status in scored if status == "unreliable"))
    for stage in filter(None, set(stages)):
        own = [k for k, each in enumerate(stages) if each == stage]
        picks[f"stage {stage}"] = [revisions[own[0]], ids[own[0]]]
        picks |= _lowest(f"since {stage}", ((times[k].timestamp(), ids[k]) for k in own if times[k]))
    return picks


def _of_readings(rows: Sequence[Any]) -> Picks:
    _, _, ids, _, times, values, surprises = zip(*rows, strict=True)
    high, highest = max(zip(values, ids, strict=True))
    picks = _ends(ids, ids, times) | {"high": [-high, highest]}
    picks |= _lowest("low", zip(values, ids, strict=True))
    sizes = ((-min(abs(each), _BEYOND), row) for each, row in zip(surprises, ids, strict=True) if each)
    return picks | _lowest("surprise", sizes)


_result, _reading = results.c, readings.c

OF_RESULTS = SketchKind(
    "results",
    select(
        _result.limit_state, _result.revision.label("position"), _result.id, _result.revision.label("number")
    )
    .add_columns(*_result["time", "beta", "pf", "status", "stage"])
    .where(_result.asset == bindparam("asset"))
    .where(_result.revision >= bindparam("start"), _result.revision < bindparam("stop"))
    .order_by(_result.revision),
    _of_results,
)

OF_READINGS = SketchKind(  # those in use
    "readings",
    select(_reading.sensor, _reading.ordinal.label("position"), _reading.id, _reading.id.label("number"))
    .add_columns(func.coalesce(_reading.time, _reading.received), *_reading["value", "surprise"])
    .where(_reading.asset == bindparam("asset"), _reading.standing == Standing.USED)
    .where(_reading.ordinal >= bindparam("start"), _reading.ordinal < bindparam("stop"))
    .order_by(_reading.ordinal),
    _of_readings,
)
