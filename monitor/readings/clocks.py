"""Times that a working clock would not give."""

from datetime import UTC, datetime, timedelta

# A logger that restarts without its clock counts from 1970, in its own time zone.
CLOCK_RESET = datetime(1969, 12, 31, tzinfo=UTC)
CLOCK_SET = datetime(1971, 1, 1, tzinfo=UTC)

LEEWAY = timedelta(minutes=10)  # that a clock may run fast
EARLIEST = datetime(500, 1, 1, tzinfo=UTC)  # with `LATEST`, beyond every reading's time
LATEST = datetime(9500, 1, 1, tzinfo=UTC)


def is_implausible(time: datetime | None, received: datetime) -> bool:
    return time is not None and (CLOCK_RESET <= time < CLOCK_SET or time > received + LEEWAY)
