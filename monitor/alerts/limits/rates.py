"""How much a sensor's value has changed over the span before each reading."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime, timedelta

from monitor.readings.clocks import is_implausible
from storage.queries.measurements import Measurement

Around = Callable[[datetime, datetime], Sequence[Measurement]]  # at least a stretch, and its neighbours
_Point = tuple[datetime, float]


def true_time(reading: Measurement, start: datetime | None) -> datetime | None:
    """Its own, unless no working clock would give that."""
    return None if is_implausible(reading.time, reading.received, start) else reading.time


def changes(
    readings: Sequence[Measurement], span: timedelta, around: Around, start: datetime | None
) -> dict[int, float]:
    """By id, for the exact readings that have an earlier one.

    One from a wrong clock is placed both at its arrival and among that clock's other readings, and the
    greater change counts.
    """
    exact = [each for each in readings if each.relation == "="]
    found: dict[int, float] = {}
    clocks: tuple[Callable[[Measurement], datetime | None], ...] = (
        lambda each: true_time(each, start) or each.received,
        lambda each: None if true_time(each, start) else each.time,
    )
    for clock in clocks:
        for run in _runs(sorted((time, each) for each in exact if (time := clock(each))), span):
            nearby = {*around(run[0][0] - span, run[-1][0] - span), *(each for _, each in run)}
            line = sorted((time, each.value) for each in nearby if (time := clock(each)))
            for time, each in run:
                if line[0][0] < time:
                    change = each.value - _value_at(line, time - span)
                    found[each.id] = max(found.get(each.id, 0.0), change, key=abs)
    return found


def _runs(
    timed: list[tuple[datetime, Measurement]], span: timedelta
) -> Iterator[list[tuple[datetime, Measurement]]]:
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
