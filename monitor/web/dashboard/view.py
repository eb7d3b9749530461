"""What the address asks of an asset's plots. Whatever cannot be understood there is passed over."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from urllib.parse import urlencode

from starlette.datastructures import QueryParams

from storage.queries.stretches import WHOLE, RowSpan

RANGES = {
    "1h": ("Hour", timedelta(hours=1)),
    "1d": ("Day", timedelta(days=1)),
    "7d": ("Week", timedelta(days=7)),
    "30d": ("30 days", timedelta(days=30)),
    "365d": ("Year", timedelta(days=365)),
}
_YEARS = range(1000, 9000)  # which leave room to count from
_LARGEST_NUMBER = 2**62


@dataclass(frozen=True)
class View:
    range: str | None = None  # one of `RANGES`, up to the latest reading
    first: date | None = None
    last: date | None = None
    overlay: tuple[str, ...] = ()  # sensors
    chart: str | None = None  # the one plot that is wanted,
    zoom: RowSpan = WHOLE  # and the part of it

    @property
    def period(self) -> list[tuple[str, str]]:
        """The parameters that choose the time range."""
        given = {"range": self.range, "from": self.first, "to": self.last}
        return [(name, str(value)) for name, value in given.items() if value]

    def with_range(self, key: str | None) -> str:
        """The query of the same view over another range."""
        return urlencode({"range": [key] if key else [], "overlay": self.overlay}, doseq=True)

    def span(self, latest: datetime | None) -> RowSpan:
        if self.range and latest and latest.year in _YEARS:
            return RowSpan(latest - RANGES[self.range][1])
        return RowSpan(
            datetime.combine(self.first, time.min, UTC) if self.first else None,
            datetime.combine(self.last, time.max, UTC) if self.last else None,
        )


def view_of(query: QueryParams) -> View:
    first, last = (
        moment.date() if moment else None for moment in (_time(query.get(key)) for key in ("from", "to"))
    )
    if first and last and first > last:
        first, last = last, first
    key = query.get("range") if query.get("range") in RANGES and not (first or last) else None
    overlay = tuple(dict.fromkeys(query.getlist("overlay")))
    return View(
        key, first, last, overlay, query.get("chart"), _zoom(query.get("low", ""), query.get("high", ""))
    )


def _zoom(low: str, high: str) -> RowSpan:
    with suppress(ValueError):
        return RowSpan(*(min(max(int(end), 0), _LARGEST_NUMBER) for end in (low, high)))
    return RowSpan(_time(low), _time(high))


def _time(text: str | None) -> datetime | None:
    with suppress(ValueError):
        if (moment := datetime.fromisoformat(text or "")).year in _YEARS:
            return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return None
