"""One reading from the samples of each window. Windows are counted from 1970 in UTC."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from monitor.assets.asset import Sensor, Window
from monitor.errors import ReadingError
from monitor.readings.checking import check_against_error
from monitor.readings.reading import Reading

TICK = timedelta(microseconds=1)

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Sample(NamedTuple):
    time: datetime
    value: float
    stage: str | None
    conditions: Mapping[str, float]


@dataclass(frozen=True)
class WindowSummary:
    reading: Reading  # timed at the middle of its window
    n_samples: int
    source: str
    fault: str | None  # why the reading cannot be used


def bounds(every: float, time: datetime) -> tuple[datetime, datetime]:
    """The first and last instant of the window of `every` seconds that holds `time`."""
    width = timedelta(seconds=every)
    start = time - (time - _EPOCH) % width
    return start, start + width - TICK


def summarise(sensor: Sensor, window: Window, samples: Iterable[Sample]) -> list[WindowSummary]:
    """One for each window and stage that has samples, earliest first."""
    width = timedelta(seconds=window.every)
    groups = defaultdict[tuple[int, str], list[Sample]](list)
    for sample in samples:
        groups[(sample.time - _EPOCH) // width, sample.stage or ""].append(sample)
    summaries = []
    for (number, stage), group in sorted(groups.items()):
        middle = _EPOCH + number * width + width / 2
        for renewed in sensor.renewals:  # the reading stands for the structure as it was at its own time
            group[:] = [sample for sample in group if (sample.time < renewed) == (middle < renewed)]
        if not group:
            continue
        value, conditions = _reduced(window.statistic, group)
        reading = Reading(sensor.name, value, middle, stage=stage or None, conditions=conditions)
        source = f"{window.statistic} over {window.every:g} s"
        summaries.append(WindowSummary(reading, len(group), source, _fault(sensor, value)))
    return summaries


def _reduced(statistic: str, samples: Sequence[Sample]) -> tuple[float, dict[str, float]]:
    """An extreme keeps the conditions under which it occurred. Otherwise they are averaged."""
    values = [sample.value for sample in samples]
    if statistic in ("maximum", "minimum"):
        value = max(values) if statistic == "maximum" else min(values)
        first = min(sample.time for sample in samples if sample.value == value)
        samples = [sample for sample in samples if (sample.time, sample.value) == (first, value)]
    else:
        value = _mean(values) if statistic == "mean" else statistics.median(values)
    names = sorted({name for sample in samples for name in sample.conditions})
    return value, {n: _mean([s.conditions[n] for s in samples if n in s.conditions]) for n in names}


def _mean(values: Sequence[float]) -> float:
    """The same in any order, exact for equal values, and free of overflow."""
    return values[0] if min(values) == max(values) else math.fsum(value / len(values) for value in values)


def _fault(sensor: Sensor, value: float) -> str | None:
    try:
        check_against_error(sensor, value)
    except ReadingError as error:
        return str(error)
    return None if math.isfinite(value) else "the window's value is not finite"
