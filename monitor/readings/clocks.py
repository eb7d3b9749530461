"""Times that a working clock would not give."""

from datetime import UTC, datetime, timedelta

from monitor.errors import ReadingError

# A logger that restarts without its clock counts from 1970, in its own time zone.
CLOCK_RESET = datetime(1969, 12, 31, tzinfo=UTC)
CLOCK_SET = datetime(1971, 1, 1, tzinfo=UTC)
_LONG_BEFORE = timedelta(days=3653)  # an asset's start. Other loggers count from 1980, 1990 or 2000.

LEEWAY = timedelta(minutes=10)  # that a clock may run fast
EARLIEST = datetime(500, 1, 1, tzinfo=UTC)  # with `LATEST`, beyond every reading's time
LATEST = datetime(9500, 1, 1, tzinfo=UTC)


class ResetClock(ReadingError):
    """A reading whose sensor needs the true time, from a clock that has lost it."""


def earliest_plausible(start: datetime | None) -> datetime:
    """Ten years before an asset's `start`."""
    return max(start or EARLIEST, EARLIEST + _LONG_BEFORE) - _LONG_BEFORE


def looks_reset(time: datetime, start: datetime | None) -> bool:
    return CLOCK_RESET <= time < CLOCK_SET or time < earliest_plausible(start)


def is_implausible(time: datetime | None, received: datetime, start: datetime | None = None) -> bool:
    return time is not None and (looks_reset(time, start) or time > received + LEEWAY)
