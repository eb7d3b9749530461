"""Dates and times of day, as people and loggers spell them."""

import re
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import lru_cache

from monitor.assets.values.zones import parse_offset

DATE_ORDERS = ("dmy", "mdy", "ymd")

_MONTH_NAMES = "JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER"
_MONTHS = {name[:n]: month for month, name in enumerate(_MONTH_NAMES.split(), 1) for n in (3, 4, 9)}
_WRITTEN = re.compile(
    r"(?:(?:MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*,? )?"
    r"(?P<date>(?:\d{1,4}|[A-Z]{3,9})[-/., ]{1,2}(?:\d\d?|[A-Z]{3,9})[-/., ]{1,2}\d{1,4})"
    r"(?:(?:[ T_-]|, )(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?"
    r" ?(?P<half>[AP]M)? ?(?P<zone>.*))?",
    re.ASCII,
)


class AmbiguousDate(ValueError):
    """Its arguments are the days that the text could mean."""


def parse_written(text: str, order: str | None) -> datetime:
    """Raises `AmbiguousDate` if it takes an `order` to tell the day, and else `ValueError`."""
    match = _match(text)
    if match is None:
        raise ValueError(text)
    meanings = _meanings(match["date"], order)
    days = sorted(set(meanings.values()))
    if len(days) != 1:
        raise AmbiguousDate(*days) if days else ValueError(text)
    hour = int(match["hour"] or 0)
    if match["half"]:
        if hour > 12:
            raise ValueError(text)
        hour = hour % 12 + (12 if match["half"] == "PM" else 0)
    minute, second = int(match["minute"] or 0), int(match["second"] or 0)
    microsecond = int((match["fraction"] or "")[:6].ljust(6, "0"))
    zone = parse_offset(match["zone"]) if match["zone"] else None
    midnight = datetime(days[0].year, days[0].month, days[0].day, tzinfo=zone)
    if (hour, minute, second, microsecond) == (24, 0, 0, 0):  # as Campbell loggers can end a day
        return midnight + timedelta(days=1)
    return midnight.replace(hour=hour, minute=minute, second=second, microsecond=microsecond)


def possible_days(text: str) -> dict[str, date]:
    """The day that `text` means under each order that fits it. Empty if its spelling leaves no choice."""
    match = _match(text)
    meanings = _meanings(match["date"], None) if match else {}
    return {} if "" in meanings else meanings


def _match(text: str) -> re.Match[str] | None:
    return _WRITTEN.fullmatch(" ".join(text.upper().split()))


@lru_cache(maxsize=1024)
def _meanings(text: str, order: str | None) -> dict[str, date]:
    """By order, which is "" where the spelling settles it."""
    parts = re.split(r"[-/., ]+", text)
    if parts[0].isalpha():
        orders = {"": "mdy"}
    elif len(parts[0]) == 4:
        orders = {"": "ymd"}
    elif parts[1].isalpha():
        orders = {"": "ymd" if order == "ymd" and len(parts[2]) == 2 else "dmy"}
    elif order:
        orders = {order: order}
    elif "." in text:  # wherever dates are written with dots, the day comes first
        orders = {"": "dmy"}
    else:
        orders = {each: each for each in DATE_ORDERS}
    meanings = {}
    for name, letters in orders.items():
        year, month, day = (parts[letters.index(letter)] for letter in "ymd")
        if len(year) in (2, 4) and len(day) <= 2:
            with suppress(ValueError):
                century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
                meanings[name] = date(century + int(year), _MONTHS.get(month) or int(month), int(day))
    return meanings
