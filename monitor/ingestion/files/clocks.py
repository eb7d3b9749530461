"""The columns that tell a row's time."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

from monitor.assets.asset import Asset
from monitor.assets.sections.files import SECONDS_IN, FileSettings
from monitor.assets.values.zones import parse_zone
from monitor.common.spelling import shown
from monitor.errors import ReadingError
from monitor.ingestion.files.titles import Title, folded
from monitor.readings.values import time_text, to_number, to_time

_TITLES = ("time", "timestamp", "time_stamp", "datetime", "date_time", "date/time", "date")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d")
_ZONE = re.compile(r"(UTC|GMT|Z)|(UTC|GMT)? ?[-+]\d.*|[A-Z][a-z]+/[A-Z].*|[A-Z]{1,3}T(/[A-Z]{1,3}T)?")


@dataclass(frozen=True, slots=True)
class Clock:
    indices: tuple[int, ...]
    zone: tzinfo
    origin: datetime | None = None  # where the column is a count
    unit: str = "s"

    def text(self, cells: list[str]) -> str:
        last = cells[self.indices[-1]]
        if len(self.indices) == 1 or (len(last) > 5 and not _TIME_OF_DAY.match(last) and ":" in last):
            return last  # it has the date in it already
        if not all(parts := [cells[index] for index in self.indices]):
            return "" if not any(parts) else f"{' '.join(parts).strip()} ?"
        return " ".join([parts[0].removesuffix("T00:00:00"), *parts[1:]])

    def counted(self, count: str) -> datetime:
        assert self.origin is not None
        try:
            return self.origin + timedelta(seconds=to_number("time", count) * SECONDS_IN[self.unit])
        except OverflowError:
            raise ReadingError(f"time {shown(count)} {self.unit} is out of range") from None

    def describe(self) -> str:
        return (
            f"{self.unit} since {time_text(self.origin)}" if self.origin else f"in {self.zone} unless stated"
        )


def find_clocks(
    asset: Asset, settings: FileSettings, titles: list[Title], mapped: list[int], taken: set[int]
) -> list[Clock]:
    """At most one, except that catman has one for each group of channels."""
    if mapped:
        groups = [mapped]
    else:
        groups = [[i] for i, title in enumerate(titles) if title.origin is not None and i not in taken]
    if not groups:
        free = [(folded(title.name), index) for index, title in enumerate(titles) if index not in taken]
        names = [name for name, _ in free]
        if best := next((name for name in _TITLES if name in names), None):
            if names.count(best) > 1:
                raise ReadingError(f"two columns are named {best!r}; choose one in `columns` under [[files]]")
            parts = ["date", "time"] if best == "time" and "date" in names else [best]
            groups = [[dict(free)[part] for part in parts]]
    return [_clock(asset, settings, tuple(group), titles[group[-1]]) for group in groups]


def _clock(asset: Asset, settings: FileSettings, indices: tuple[int, ...], title: Title) -> Clock:
    zone = settings.timezone or _zone_in(title) or asset.timezone
    if settings.time and settings.time.unit:
        origin, unit = settings.time.origin or title.origin, settings.time.unit
    elif title.origin is not None:
        origin, unit = title.origin, title.unit
    else:
        return Clock(indices, zone)
    if not origin:
        raise ReadingError(f"column {shown(title.text)} is a count with no T0; give `time` an `origin`")
    start = to_time(origin, zone, date_order=settings.date_order, repeated_hour=settings.repeated_hour)
    return Clock(indices, zone, start, unit)


def _zone_in(title: Title) -> tzinfo | None:
    match = _ZONE.fullmatch(title.unit)
    if match is None:
        return None
    if not match[1] and title.unit.replace("/", "").isalpha() and title.unit.isupper():
        raise ReadingError(
            f"column {shown(title.text)} names its zone by an abbreviation, which can mean several: "
            "set `timezone` under [[files]]"
        )
    return parse_zone(title.unit)
