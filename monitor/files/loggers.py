"""The headers of Campbell's TOA5 and HBM's catman files, which announce themselves in their first line."""

import re
from dataclasses import replace
from itertools import zip_longest

from monitor.errors import ReadingError
from monitor.files.cells import is_number, split_line
from monitor.files.headers import SEPARATORS, Header
from monitor.files.titles import Title, read_title, spelt_for_pint

_CATMAN_SETTING = re.compile(r"(CHANNELS|SEPARATOR|MAXLINES): *(\d{1,9})")
_CATMAN_CLOCK = re.compile(r"(zeit|time|temps|tiempo|tempo)\b", re.IGNORECASE)


class Unfinished(ReadingError):
    def __init__(self, format: str) -> None:
        super().__init__(f"it ends before its {format} header does")


def logger_header(lines: list[str]) -> Header | None:
    first = next((number for number, line in enumerate(lines) if line.strip(SEPARATORS + " ")), 0)
    mark = lines[first].lstrip('" ').upper() if lines else ""
    if mark.startswith("TOA5"):
        return _toa5(lines, first)
    return _catman(lines) if mark.startswith("HBM_CATMAN_DATAFILE") else None


def _toa5(lines: list[str], first: int) -> Header:
    """Four rows: the station, names, units, and how each value was processed."""
    separator = max(SEPARATORS, key=lines[first].count)
    numbers = [n for n in range(first, len(lines)) if lines[n].strip()][:4]
    if len(numbers) < 4:
        raise Unfinished("TOA5")
    rows = [split_line(lines[number], separator) for number in numbers]
    # Campbell numbers the elements of an array in brackets, so a name holds no unit.
    pairs = zip_longest(rows[1], rows[2], fillvalue="")
    titles = [Title(name, name, spelt_for_pint(unit)) for name, unit in pairs]
    return Header("TOA5", titles, numbers[-1] + 1, separator, rows, by_logger=True)


def _catman(lines: list[str]) -> Header:
    """Settings, names, units, and rows about each channel up to the first row of numbers."""
    settings = {n: match for n, line in enumerate(lines) if (match := _CATMAN_SETTING.match(line))}
    code = next((int(match[2]) for match in settings.values() if match[1] == "SEPARATOR"), 9)
    separator = chr(code) if 0 < code < 127 and chr(code) not in '"\r\n' else "\t"
    rows = {
        number: cells
        for number in range(max(settings, default=len(lines)) + 1, len(lines))
        if any(cells := [cell.strip() for cell in lines[number].split(separator)])
    }
    body = next((n for n, cells in rows.items() if all(is_number(cell) for cell in cells if cell)), None)
    above = [cells for number, cells in rows.items() if body is not None and number < body]
    if body is None or len(above) < 2:
        raise Unfinished("catman")
    origins = next((cells for cells in above if cells[0].startswith("T0")), [])
    titles = []
    for name, unit, origin in zip_longest(above[0], above[1], origins, fillvalue=""):
        title = read_title(name, unit)
        counts = title.unit in ("s", "ms") and _CATMAN_CLOCK.match(name)
        titles.append(replace(title, origin=origin.partition("=")[2].strip()) if counts else title)
    return Header("catman", titles, body, separator, [], by_logger=True)
