"""`[history]`: how long every result is kept."""

from datetime import timedelta

from monitor.assets.document.table import Table
from monitor.assets.values.durations import parse_duration

_LONGEST = timedelta(days=36_500)


def read_thin_after(document: Table) -> timedelta | None:
    table = document.table("history")
    table.allow_only("thin_after")
    if "thin_after" not in table:
        return None
    try:
        return parse_age(table.text("thin_after"))
    except ValueError as error:
        raise table.error(str(error), "thin_after") from None


def parse_age(text: str) -> timedelta:
    """Raises ValueError with a message for the user."""
    if (seconds := parse_duration(text)) > _LONGEST.total_seconds():
        raise ValueError(f'"{text}" is too long; the most is "{_LONGEST.days}d"')
    return timedelta(seconds=seconds)
