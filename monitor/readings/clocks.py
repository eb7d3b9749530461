"""Times that a working clock would not give."""

from datetime import UTC, datetime, timedelta

from monitor.errors import ReadingError

# A logger that restarts without its clock counts from one of these years, in its own time zone.
_FACTORY_YEARS = (1900, 1904, 1970, 1980, 1990, 2000, 2001, 2010)
_LONG_BEFORE = 10  # years before an asset's start

LEEWAY = timedelta(minutes=10)  # that a clock may run fast
EARLIEST = datetime(500, 1, 1, tzinfo=UTC)  # with `LATEST`, beyond every reading's time
LATEST = datetime(9500, 1, 1, tzinfo=UTC)


class ResetClock(ReadingError):
    """A reading whose sensor needs the true time, from a clock that has lost it."""


def reset_spans(start: datetime | None) -> dict[int, tuple[datetime, datetime]]:
    """By year, the times that only a clock which was reset would give, for an asset with that `start`."""
    years = [year for year in _FACTORY_YEARS if start and year + _LONG_BEFORE < start.year]
    return {year: _year(year) for year in sorted({1970, *years})}


def looks_reset(time: datetime, start: datetime | None) -> bool:
    is_early = time.year <= _FACTORY_YEARS[-1]
    return is_early and any(first <= time < last for first, last in reset_spans(start).values())


def _year(year: int) -> tuple[datetime, datetime]:
    return datetime(year - 1, 12, 31, tzinfo=UTC), datetime(year + 1, 1, 1, tzinfo=UTC)


def is_implausible(time: datetime | None, received: datetime, start: datetime | None = None) -> bool:
    return time is not None and (looks_reset(time, start) or time > received + LEEWAY)
