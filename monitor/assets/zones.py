"""Time zones as users name them: "Europe/Zurich", or a fixed offset such as "+01:00"."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

from monitor.assets.spelling import nearest

_OFFSET = re.compile(r"(?:UTC)?([-+])([01]\d):([0-5]\d)", re.ASCII)


def parse_zone(name: str) -> tzinfo:
    """Also reads the `str` of what it returns. Raises ValueError with a message for the user."""
    if name == "UTC":
        return UTC
    if match := _OFFSET.fullmatch(name):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3]))
        return timezone(-offset if match[1] == "-" else offset)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        close = nearest(name, sorted(available_timezones()), cutoff=0.6)
        hint = f"did you mean `{close}`?" if close else 'write a name such as "Europe/Zurich", or "+01:00"'
        raise ValueError(f"unknown time zone `{name}`; {hint}") from None
