"""The columns that tell a row's time."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

from monitor.assets.asset import Asset
from monitor.assets.sections.files import DAY_NUMBERS, SECONDS_IN, FileSettings
from monitor.common.spelling import shown
from monitor.errors import ReadingError
from monitor.ingestion.files.headers import Header
from monitor.ingestion.files.titles import FURTHER_TIME_TITLES, TIME_TITLES, folded, zone_of
from monitor.readings.values import time_text, to_number, to_time

_TIME_OF_DAY = re.compile(r"\d\d?:\d\d")
_IN_NUMBERS = re.compile(r"(\d{4}) (\d\d?) (\d\d?)((?: \d\d?){1,3})", re.ASCII)
_DAY_AND_NUMBERS = re.compile(r"(\d{8}|\w+[-/.]\w+[-/.]\w+)((?: \d\d?){1,3}| \d{3,6})", re.ASCII)


@dataclass(frozen=True, slots=True)
class Clock:
    indices: tuple[int, ...]
    zone: tzinfo
    origin: datetime | None = None  # where the column is a count
    unit: str = "s"
    day_numbers: str | None = (
        None  # whose they are; they count on the wall clock, from an origin with no zone
    )
    is_hhmm: bool = False  # the title says that 130 is 01:30

    def text(self, cells: list[str]) -> str:
        last = cells[self.indices[-1]]
        if len(self.indices) == 1 or (len(last) > 5 and not _TIME_OF_DAY.match(last) and ":" in last):
            return last  # it has the date in it already
        if not all(parts := [cells[index] for index in self.indices]):
            return "" if not any(parts) else f"{' '.join(parts).strip()} ?"
        return " ".join([parts[0].removesuffix("T00:00:00"), *parts[1:]])

    def hour_digits(self, text: str) -> int:
        """How many digits the time of day has, where that is one bare number in a column of its own."""
        match = _DAY_AND_NUMBERS.fullmatch(text) if len(self.indices) == 2 else None
        return len(match[2]) - 1 if match and match[2].count(" ") == 1 else 0

    def with_colons(self, text: str, most_digits: int) -> str:
        """Where columns hold bare hours, minutes or seconds. `most_digits` is the file's `hour_digits`."""
        if match := _IN_NUMBERS.fullmatch(text):
            day, parts = "-".join(match.groups()[:3]), match[4].split()
        elif match := _DAY_AND_NUMBERS.fullmatch(text):
            day, parts = match[1], match[2].split()
        else:
            return text
        if digits := self.hour_digits(text):
            width = max(most_digits + most_digits % 2, 4 if self.is_hhmm else 2)
            if width > 2 and digits < width and not self.is_hhmm:
                raise ReadingError(
                    f"time {shown(text)} is not understood: other rows have {most_digits} digits for the "
                    "time of day. If 130 is 01:30, put `hhmm` in the column's title"
                )
            parts = re.findall("..", parts[0].zfill(width))
        if day.isdigit():
            day = f"{day[:4]}-{day[4:6]}-{day[6:]}"
        return f"{day} " + ":".join(part.zfill(2) for part in [*parts, "0", "0"][:3])

    def counted(self, count: str) -> datetime:
        assert self.origin is not None
        try:
            if self.day_numbers:  # their digits resolve no more than milliseconds
                days = to_number("time", count) - DAY_NUMBERS[self.day_numbers]
                return self.origin + timedelta(milliseconds=round(days * 86_400_000))
            return self.origin + timedelta(seconds=to_number("time", count) * SECONDS_IN[self.unit])
        except OverflowError:
            raise ReadingError(f"time {shown(count)} {self.unit} is out of range") from None

    def describe(self) -> str:
        if self.day_numbers:
            return f"{self.day_numbers} day numbers, in {self.zone}"
        return (
            f"{self.unit} since {time_text(self.origin)}" if self.origin else f"in {self.zone} unless stated"
        )


def find_clocks(
    asset: Asset, settings: FileSettings, header: Header, mapped: list[int], taken: set[int]
) -> list[Clock]:
    """At most one, except that catman has one for each group of channels."""
    titles = header.titles
    if mapped:
        groups = [mapped]
    else:
        groups = [[i] for i, title in enumerate(titles) if title.origin is not None and i not in taken]
    if not groups:
        free = [(folded(title.name), index) for index, title in enumerate(titles) if index not in taken]
        names = [name for name, _ in free]
        if best := next((name for name in (*TIME_TITLES, *FURTHER_TIME_TITLES) if name in names), None):
            if names.count(best) > 1:
                raise ReadingError(f"two columns are named {best!r}; choose one in `columns` under [[files]]")
            parts = ["date", "time"] if best == "time" and "date" in names else [best]
            groups = [[dict(free)[part] for part in parts]]
    return [_clock(asset, settings, tuple(group), header) for group in groups]


def _clock(asset: Asset, settings: FileSettings, indices: tuple[int, ...], header: Header) -> Clock:
    title = header.titles[indices[-1]]
    stated = (zone_of(header.titles[index]) for index in reversed(indices))
    zone = settings.timezone or next(filter(None, stated), None) or header.zone or asset.timezone
    if settings.time and settings.time.day_numbers:
        return Clock(indices, zone, settings.time.origin, "d", settings.time.day_numbers)
    if settings.time and settings.time.unit:
        origin, unit = settings.time.origin or title.origin, settings.time.unit
    elif title.origin is not None:
        origin, unit = title.origin, title.unit
    else:
        return Clock(indices, zone, is_hhmm="hhmm" in (title.text + title.unit).lower())
    if not origin:
        raise ReadingError(f"column {shown(title.text)} is a count with no T0; give `time` an `origin`")
    start = to_time(origin, zone, date_order=settings.date_order, repeated_hour=settings.repeated_hour)
    return Clock(indices, zone, start, unit)
