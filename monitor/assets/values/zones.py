"""Time zones as users name them: "Europe/Zurich", or a fixed offset such as "+01:00" or "GMT+1"."""

import re
from contextlib import suppress
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

from monitor.common.spelling import nearest
from monitor.errors import ReadingError

_OFFSET = re.compile(r"(?:Z|UTC|GMT)|(?:UTC|GMT)? ?([-+])(\d\d?)(?::?([0-5]\d))?", re.ASCII)


def parse_zone(name: str) -> tzinfo:
    """Also reads the `str` of what it returns. Raises `ReadingError` with a message for the user."""
    with suppress(ValueError):
        return parse_offset(name.strip().upper())
    try:
        return ZoneInfo(name.strip())
    except (KeyError, ValueError, OSError):
        close = nearest(name, sorted(available_timezones()), cutoff=0.6)
        hint = f"did you mean `{close}`?" if close else 'write a name such as "Europe/Zurich", or "+01:00"'
        raise ReadingError(f"unknown time zone `{name}`; {hint}") from None


def parse_offset(text: str) -> tzinfo:
    """`text` is in capitals. Raises `ValueError` if it is no offset."""
    match = _OFFSET.fullmatch(text)
    if match is None:
        raise ValueError(text)
    if not match[1]:
        return UTC
    offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
    return timezone(-offset if match[1] == "-" else offset)
