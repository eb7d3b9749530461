"""Whether a table writes its numbers with a decimal comma."""

import re
from collections.abc import Iterable

from monitor.errors import ReadingError

_WITH_MARK = re.compile(r"[-+−]?\d*([.,])\d+([eE][-+]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")


def uses_decimal_comma(cells: Iterable[str], separator: str) -> bool:
    """Judged from all of a table's numbers, since 1,250 alone could mean either.

    Raises `ReadingError` where a number could be misread by a factor of a thousand.
    """
    certain: dict[str, str] = {}  # for each mark, a number in which it can only be the decimal mark
    doubtful: dict[str, str] = {}
    for cell in cells:
        if match := _WITH_MARK.fullmatch(cell):
            (doubtful if _MAYBE_THOUSANDS.fullmatch(cell) else certain).setdefault(match[1], cell)
    if "." in certain:
        return False
    if "." in doubtful and (with_comma := certain.get(",") or doubtful.get(",")):
        raise ReadingError(
            f"it has both {with_comma!r} and {doubtful['.']!r}, so one of the marks may be for thousands: "
            "save the numbers without thousands separators"
        )
    # Spreadsheets separate with semicolons exactly where the comma is the decimal mark.
    return "," in certain or separator == ";"
