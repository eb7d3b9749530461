"""The cells of a row, which are text whatever the format."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import date, time
from itertools import chain

from monitor.errors import ReadingError

_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,]*([eE][-+]?\d+)?")
_DATUM = re.compile(r"[-+−]?[.,]?\d(?!/[^\W\d]|0\^)|.{3,30} \d\d?:\d\d")
_RISKY = re.compile(r"'*[\s=+\-@＝＋－＠]")  # a spreadsheet may take what begins so for a formula

Split = tuple[int, list[str], str | None]  # a row's line number, its cells, and what is wrong with it

COMMENTS = ("#", "//")
DAMAGED = "the file is damaged here, as by a power cut, so rows may be lost"


class Exact(str):
    """The text of a number that its file held as a number, so that no decimal mark is in doubt."""


def to_cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return Exact(int(value) if value.is_integer() and abs(value) < 1e15 else value)
    return value.isoformat() if isinstance(value, date | time) else str(value).strip()


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_datum(cell: str) -> bool:
    """Whether it begins as a number or a time does, and a title or a unit does not."""
    return _DATUM.match(cell) is not None


def guarded(text: str) -> str:
    """With an apostrophe before what a spreadsheet could run."""
    return "'" + text if _RISKY.match(text) else text


def unguarded(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and _RISKY.match(cell, 1) else cell


def split_line(line: str, separator: str) -> list[str]:
    """Leniently, for lines that may be titles."""
    with suppress(csv.Error):
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    return []


def split_rows(
    lines: Iterable[str], separator: str, line_number: int, one_line_each: bool
) -> Iterator[Split]:
    """With `one_line_each`, an open quotation mark spoils only its own row, as when a logger loses power."""
    lines = iter(lines)
    further = () if one_line_each else lines
    for line in lines:
        if "\0" in line[:-1] or line == "\0":  # a single one at the end is an export's padding
            lost, _, line = line.rpartition("\0")
            yield line_number, [lost + "\0"], DAMAGED
        if '"' not in line:
            yield line_number, [cell.strip() for cell in line.split(separator)], None
            line_number += 1
            continue
        # Blanks after a closing quote are harmless, but a strict reader refuses them.
        ended = (each.rstrip(" ") + "\n" for each in chain([line], further))
        reader = csv.reader(ended, delimiter=separator, skipinitialspace=True, strict=True)
        try:
            yield line_number, [cell.strip() for cell in next(reader)], None
        except csv.Error as error:
            problem = f"a quotation mark is out of place or never closed ({error})"
            if not one_line_each:
                raise ReadingError(f"line {line_number}: {problem}") from None
            yield line_number, [line], problem
        line_number += reader.line_num
