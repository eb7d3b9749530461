"""How long a sensor usually goes without a reading, where the asset file does not say."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise

from monitor.readings.clocks import LEEWAY
from storage.queries.series import Series

_READINGS = 200
_CYCLES = (timedelta(days=1), timedelta(days=7))  # of working hours
_INTO_PAUSE = timedelta(hours=4)  # since a day's work does not always end at the same time
_OVERRUN = 1.5  # times the pause of a cycle before


@dataclass(frozen=True)
class Habit:
    last: datetime  # its latest arrival
    gaps: list[timedelta]  # between its latest arrivals, from the shortest to the longest
    step: timedelta  # the median between their times, which is longer if old readings came in a rush
    series: Series

    def is_broken(self, now: datetime, patience: timedelta) -> bool:
        """Not by a pause like the one that it made at this hour, a day or a week before."""
        pauses = (_pause_at(self.series, self.last + _INTO_PAUSE - cycle, self.last) for cycle in _CYCLES)
        return now - self.last > patience and all(now - self.last > _OVERRUN * pause for pause in pauses)


def habit_of(series: Series, now: datetime) -> Habit | None:
    """None if it has sent nothing."""
    rows = series.arrivals(_READINGS, now + LEEWAY)
    if not (arrived := sorted({received for _, received in rows})):
        return None
    steps = _gaps(sorted({time for time, _ in rows if time})) or [timedelta(0)]
    return Habit(arrived[-1], _gaps(arrived), steps[len(steps) // 2], series)


def _gaps(times: list[datetime]) -> list[timedelta]:
    return sorted(later - earlier for earlier, later in pairwise(times))


def _pause_at(series: Series, moment: datetime, until: datetime) -> timedelta:
    """Nothing, if it was an outage: a pause that lasts for as long as the longest cycle."""
    before = [row["time"] for row in series.latest(1, moment) if row["time"]]
    after = series.time_of(0, moment, until)
    pause = after - before[0] if before and after else timedelta(0)
    return pause if pause < max(_CYCLES) else timedelta(0)
