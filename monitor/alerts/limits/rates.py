"""How much a sensor's value has changed over the span before each reading."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime, timedelta
from functools import partial

from monitor.assets.asset import Rate
from monitor.readings.clocks import is_implausible
from storage.queries.measurements import Measured

Around = Callable[[datetime, datetime], Sequence[Measured]]  # at least a stretch, and its neighbours
_Clock = Callable[[Measured], datetime | None]
_Point = tuple[datetime, float]


def true_time(reading: Measured, start: datetime | None) -> datetime | None:
    """Its own, unless no working clock would give that."""
    return None if is_implausible(reading.time, reading.received, start) else reading.time


def changes(
    readings: Sequence[Measured], rate: Rate, around: Around, start: datetime | None
) -> dict[int, float]:
    """By id, for the exact readings that have an earlier one.

    One from a wrong clock is placed both at its arrival and among that clock's other readings, and the
    greater change counts.
    """
    exact, span = [each for each in readings if each.relation == "="], timedelta(seconds=rate.seconds)
    found: dict[int, float] = {}
    clocks: tuple[_Clock, ...] = (
        lambda each: true_time(each, start) or each.received,
        lambda each: None if true_time(each, start) else each.time,
    )
    for clock in clocks:
        for run in _runs(sorted((time, each) for each in exact if (time := clock(each))), span):
            stretch = partial(_line, around, clock, [each for _, each in run])
            line = _without_spikes(stretch, run[0][0] - span, run[-1][0] - span, rate)
            for time, each in run:
                if line[0][0] < time:
                    change = each.value - _value_at(line, time - span)
                    found[each.id] = max(found.get(each.id, 0.0), change, key=abs)
    return found


def _line(
    around: Around, clock: _Clock, run: Sequence[Measured], since: datetime, until: datetime
) -> list[_Point]:
    return sorted((time, each.value) for each in {*around(since, until), *run} if (time := clock(each)))


def _without_spikes(
    stretch: Callable[[datetime, datetime], list[_Point]], since: datetime, until: datetime, rate: Rate
) -> list[_Point]:
    """A lone reading that broke the limit must not break it again a span later, as the starting point."""
    line, span = stretch(since, until), timedelta(seconds=rate.seconds)
    lone = [
        (time, value)
        for (before, left), (time, value), (after, right) in zip(line, line[1:], line[2:], strict=False)
        if since < after and before < until and after - before < span
        if abs(right - left) <= rate.change < min(abs(value - left), abs(value - right))
    ]
    if not lone:
        return line
    earlier = stretch(lone[0][0] - span, lone[-1][0] - span)
    spikes = {
        (time, value) for time, value in lone if abs(value - _value_at(earlier, time - span)) > rate.change
    }
    return [point for point in line if point not in spikes]


def _runs(
    timed: list[tuple[datetime, Measured]], span: timedelta
) -> Iterator[list[tuple[datetime, Measured]]]:
    """Readings far apart are taken separately, to spare the history between them."""
    first = 0
    for end in range(1, len(timed) + 1):
        if end == len(timed) or timed[end][0] - timed[end - 1][0] > 2 * span:
            yield timed[first:end]
            first = end


def _value_at(line: Sequence[_Point], time: datetime) -> float:
    """On the straight line between the readings on either side. Before the first, it is the first's."""
    place = bisect_right(line, time, key=lambda point: point[0])
    if place == 0:
        return line[0][1]
    (before, low), (after, high) = line[place - 1 : place + 1]
    return low + (high - low) * ((time - before) / (after - before))
