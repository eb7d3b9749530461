"""The decimal mark and the order of day and month, which only a file's rows together can show."""

import re
from dataclasses import dataclass, field

from monitor.assets.values.dates import possible_days
from monitor.common.spelling import shown
from monitor.errors import ReadingError
from monitor.ingestion.files.cells import Exact

_WITH_MARK = re.compile(r"[-+−]?\d*([.,])\d+([eE][-+]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    ".": re.compile(r"[-+−]?[1-9]\d{0,2}([,'’ \xa0\u202f]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+−]?[1-9]\d{0,2}([.'’ \xa0\u202f]\d{3})+(,\d*)?"),
}
_ORDER_MATTERS = re.compile(r"(?:[A-Za-z]+,? )?\d\d?[-/ ]\d\d?[-/ ]\d+")


@dataclass
class Conventions:
    """What the rows so far have shown. It holds only what JSON can, since a watched file's is stored."""

    certain: dict[str, str] = field(default_factory=dict)  # by mark: a number where it must be decimal
    doubtful: dict[str, str] = field(default_factory=dict)  # where it may be for thousands
    dates: dict[str, str] = field(default_factory=dict)  # by the orders that fit it: a date
    unsettled: str | None = None  # a date whose meaning depends on the order

    def see_number(self, cell: str) -> None:
        if "." not in self.certain and type(cell) is not Exact and (match := _WITH_MARK.fullmatch(cell)):
            (self.doubtful if _MAYBE_THOUSANDS.fullmatch(cell) else self.certain).setdefault(match[1], cell)

    def see_time(self, cell: str) -> None:
        if (match := _ORDER_MATTERS.match(cell)) and (days := possible_days(match[0])):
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


def with_decimal_point(cell: str, mark: str, stated: bool) -> str:
    """Thousands separators are understood only where the asset file has `stated` the decimal mark."""
    if stated and type(cell) is not Exact and _GROUPED[mark].fullmatch(cell):
        cell = "".join(character for character in cell if character.isdigit() or character in f"-+−{mark}")
    return cell.replace(",", ".") if mark == "," else cell
