"""The decimal mark and the order of day and month, which only a file's rows together can show."""

import re
from dataclasses import dataclass, field

from monitor.assets.values.dates import is_compact, possible_days, spelt_out
from monitor.common.spelling import shown
from monitor.errors import ReadingError
from monitor.ingestion.files.cells import Exact

_WITH_MARK = re.compile(r"[-+−]?\d*([.,])\d+([eE][-+]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    ".": re.compile(r"[-+−]?[1-9]\d{0,2}([,'’ \xa0\u202f]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+−]?[1-9]\d{0,2}([.'’ \xa0\u202f]\d{3})+(,\d*)?"),
}
_DAY, _HOUR = r"(?!000)([0-2]\d\d|3[0-5]\d|36[0-6])", r"([01]\d|2[0-4])"
_WITH_DAY_OF_YEAR = re.compile(
    rf"(19|20)\d\d{_DAY}{_HOUR}|[1-3]\d{_DAY}{_HOUR}[0-5]\d"
)  # or seconds before 1983
_ORDER_MATTERS = re.compile(r"(?:[A-Za-z]+,? )?\d\d?[-/ ]\d\d?[-/ ]\d+")


@dataclass
class Conventions:
    """What the rows so far have shown. It holds only what JSON can, since a watched file's is stored."""

    certain: dict[str, str] = field(default_factory=dict)  # by mark: a number where it must be decimal
    doubtful: dict[str, str] = field(default_factory=dict)  # where it may be for thousands
    dates: dict[str, str] = field(default_factory=dict)  # by the orders that fit it: a date
    unsettled: str | None = None  # a date whose meaning depends on the order
    compact_lead: int = 0  # times in bare digits that fit the calendar, less those that do not
    compact: str | None = None  # the first that fits
    hour_digits: int = 0  # the most in a column of bare hours

    def see_number(self, cell: str) -> None:
        if "." not in self.certain and type(cell) is not Exact and (match := _WITH_MARK.fullmatch(cell)):
            (self.doubtful if _MAYBE_THOUSANDS.fullmatch(cell) else self.certain).setdefault(match[1], cell)

    def see_time(self, cell: str) -> None:
        cell = cell.removesuffix(".0")  # as a column of floating-point numbers is written
        if is_bare_time(cell):
            fits = is_compact(cell) or _WITH_DAY_OF_YEAR.fullmatch(cell) is not None
            self.compact_lead += 1 if fits else -1
            self.compact = self.compact or (cell if fits else None)
        elif (match := _ORDER_MATTERS.match(cell)) and (days := possible_days(match[0])):
            self.dates.setdefault(" ".join(days), match[0])
            if self.unsettled is None and len(set(days.values())) > 1:
                self.unsettled = match[0]

    def decimal_mark(self, separator: str) -> str:
        """Raises `ReadingError` where a number could be misread by a factor of a thousand."""
        if "." in self.certain:
            return "."
        if "." in self.doubtful and (with_comma := self.certain.get(",") or self.doubtful.get(",")):
            raise ReadingError(
                f"it has both {with_comma!r} and {self.doubtful['.']!r}, so one of the marks may be for "
                "thousands: set `decimal` under [[files]] in the asset file"
            )
        # Spreadsheets separate with semicolons exactly where the comma is the decimal mark.
        return "," if "," in self.certain or (separator == ";" and "," in self.doubtful) else "."

    def has_compact_times(self, order: str | None) -> bool:
        """Whether bare digits are dates, and not counts since 1970. Raises `ReadingError` if in doubt."""
        if self.compact is None or self.compact_lead < 0:
            return False
        if _WITH_DAY_OF_YEAR.fullmatch(self.compact):
            raise ReadingError(
                f"its times seem to hold a day of the year, as in {shown(self.compact)}; write dates. "
                "If they are seconds since 1970, give `columns.time` a `unit` and an `origin` under [[files]]"
            )
        if not (order or (self.compact_lead and spelt_out(self.compact, None))):
            raise ReadingError(
                f"its times are ambiguous: {shown(self.compact)} could be a date and a time of day, or a "
                "count since 1970. Under [[files]] in the asset file, set `date_order` for the one, or give "
                "`columns.time` a `unit` and an `origin` for the other"
            )
        return True

    def date_order(self) -> str | None:
        """The order that fits every date, if one is needed. Raises `ReadingError` if in doubt."""
        if not self.dates:
            return None
        fitting = sorted(set.intersection(*(set(orders.split()) for orders in self.dates)))
        if len(fitting) == 1:
            return fitting[0]
        if not fitting:
            raise ReadingError(
                f"no one order of day and month fits all of {', '.join(map(shown, self.dates.values()))}: "
                "set `date_order` under [[files]] in the asset file, and the others are rejected"
            )
        if self.unsettled is None:
            return None
        days = possible_days(self.unsettled)
        choices = " or ".join(f'{days[order]} ("{order}")' for order in fitting)
        raise ReadingError(
            f"its dates are ambiguous: {shown(self.unsettled)} could be {choices}. "
            "Set `date_order` under [[files]] in the asset file"
        )


def is_bare_time(cell: str) -> bool:
    return len(cell) in (9, 10, 12, 14) and cell.isdigit()


def with_decimal_point(cell: str, mark: str, stated: bool) -> str:
    """Thousands separators are understood only where the asset file has `stated` the decimal mark."""
    if stated and type(cell) is not Exact and _GROUPED[mark].fullmatch(cell):
        cell = "".join(character for character in cell if character.isdigit() or character in f"-+−{mark}")
    return cell.replace(",", ".") if mark == "," else cell
