"""The headers of Campbell's TOA5 and HBM's catman files, which announce themselves."""

import re
from dataclasses import replace
from itertools import zip_longest

from monitor.errors import ReadingError
from monitor.ingestion.files.cells import is_datum, is_number, split_line
from monitor.ingestion.files.headers import SEPARATORS, Header
from monitor.ingestion.files.titles import Title, read_title, spelt_for_pint

TOA5_ROWS = 4

_TITLES_ABOVE = 10  # lines
_MARK = re.compile(r'[" ]*(?:(TOA5)[" ]*[,;\t|]|HBM_CATMAN_DATAFILE)', re.IGNORECASE)
_CATMAN_SETTING = re.compile(r'"?(CHANNELS|SEPARATOR|MAXLINES): *\d')
_CATMAN_CLOCK = re.compile(r"(zeit|time|temps|tiempo|tempo)\b", re.IGNORECASE)


class Unfinished(ReadingError):
    def __init__(self, format: str) -> None:
        super().__init__(f"it ends before its {format} header does")


def logger_header(lines: list[str]) -> Header | None:
    for number, line in enumerate(lines[:_TITLES_ABOVE]):
        if mark := _MARK.match(line):
            following = next((n for n in range(number + 1, len(lines)) if _MARK.match(lines[n])), None)
            return _toa5(lines, number) if mark[1] else _catman(lines[:following])
        cells = list(filter(None, split_line(line, max(SEPARATORS, key=line.count))))
        if len(cells) > 1 and all(map(is_datum, cells)):
            break  # a row of another table, and no title
    return None


def announces_logger(cell: str) -> bool:
    return _MARK.match(cell + ",") is not None


def toa5_titles(rows: list[list[str]]) -> list[Title]:
    # Campbell numbers the elements of an array in brackets, so a name holds no unit.
    pairs = zip_longest(rows[1], rows[2], fillvalue="")
    return [Title(name, name, spelt_for_pint(unit)) for name, unit in pairs]


def _toa5(lines: list[str], first: int) -> Header:
    """Four rows: the station, names, units, and how each value was processed."""
    separator = max(SEPARATORS, key=lines[first].count)
    numbers = [n for n in range(first, len(lines)) if lines[n].strip()][:TOA5_ROWS]
    if len(numbers) < TOA5_ROWS:
        raise Unfinished("TOA5")
    rows = [split_line(lines[number], separator) for number in numbers]
    return Header("TOA5", toa5_titles(rows), numbers[-1] + 1, separator, rows, by_logger=True)


def _catman(lines: list[str]) -> Header:
    """Settings, names, units, and rows about each channel up to the first row of numbers."""
    settings = [number for number, line in enumerate(lines) if _CATMAN_SETTING.match(line)]
    below = range(max(settings, default=len(lines)) + 1, len(lines))
    # The separator that it declares is out of date once a spreadsheet has saved it.
    names = next((lines[number] for number in below if lines[number].strip(SEPARATORS + ' "')), "")
    separator = next((each for each in SEPARATORS if each in names), "\t")
    rows = {number: cells for number in below if any(cells := split_line(lines[number], separator))}
    body = next((n for n, cells in rows.items() if is_number(next(filter(None, cells)))), None)
    above = [cells for number, cells in rows.items() if body is not None and number < body]
    if body is None or len(above) < 2:
        raise Unfinished("catman")
    origins = next((cells for cells in above if next(filter(None, cells)).startswith("T0")), [])
    titles = []
    for name, unit, origin in zip_longest(above[0], above[1], origins, fillvalue=""):
        title = read_title(name, unit)
        counts = title.unit in ("s", "ms") and _CATMAN_CLOCK.match(name)
        titles.append(replace(title, origin=origin.partition("=")[2].strip()) if counts else title)
    return Header("catman", titles, body, separator, [], by_logger=True)
