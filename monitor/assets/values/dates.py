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
_DIGITS = re.compile(r"\d{10}|\d{12}|\d{14}", re.ASCII)
_ISO_START = re.compile(r"(19|20)\d\d(-\d\d-\d\d|[01]\d[0-3]\d($|[ T_]))", re.ASCII)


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


def looks_like_time(text: str) -> bool:
    """Whether it is a date, with or without a time of day."""
    match = _match(text)
    return bool(_ISO_START.match(text) or (match and _meanings(match["date"], None)) or is_compact(text))


def is_compact(text: str) -> bool:
    """Whether digits such as 202603010800 may be a date and a time of day, and not a count since 1970."""
    if not _DIGITS.fullmatch(text) or (len(text) == 10 and "10" <= text < "19"):  # seconds, 2001 to 2030
        return False
    return any(spelt_out(text, order) for order in (None, *DATE_ORDERS))


def spelt_out(text: str, order: str | None) -> str | None:
    """A compact time with separators put in. With a full year first, and minutes, it needs no `order`."""
    if not _DIGITS.fullmatch(text) or (order is None and len(text) == 10):
        return None
    for n_year in (4, 2) if order else (4,):
        rest, parts = text, dict[str, str]()
        for letter in order or "ymd":
            width = n_year if letter == "y" else 2
            parts[letter], rest = rest[:width], rest[width:]
        if len(rest) > 6 or (n_year == 4 and not "1900" <= parts["y"] < "2100"):
            continue
        rest = rest.ljust(6, "0")
        written = f"{parts['y']}-{parts['m']}-{parts['d']} {rest[:2]}:{rest[2:4]}:{rest[4:]}"
        with suppress(ValueError):
            return parse_written(written, "ymd").isoformat(" ")
    return None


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
