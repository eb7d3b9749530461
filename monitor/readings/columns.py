"""A table's header: where it is, and what its columns mean."""

import csv
from dataclasses import dataclass

from monitor.assets.asset import Asset
from monitor.errors import ReadingError
from monitor.readings.checking import KEYS
from monitor.readings.values import shown

_SEPARATORS = ",;\t|"
_LINES_SEARCHED = 50


@dataclass(frozen=True)
class Header:
    line: int  # counted from 0
    separator: str
    columns: list[str]  # spelt as the asset spells them; "" for a column with no name
    sensors: list[str]  # the columns that hold values in a wide table; empty for a long one


def find_header(asset: Asset, lines: list[str]) -> Header:
    """The first line that names the columns of a long or a wide table. Titles may stand above it."""
    known = [*KEYS, *asset.conditions, *asset.sensors]
    spellings = {_folded(name): name for name in known} | {name: name for name in known}
    for number, line in enumerate(lines[:_LINES_SEARCHED]):
        readings_of_line = [_header(asset, spellings, number, line, separator) for separator in _SEPARATORS]
        if headers := [header for header in readings_of_line if header]:
            header = max(headers, key=lambda header: len(header.columns))
            _refuse_doubles(header, known)
            return header
    first = next((line.strip() for line in lines if line.strip()), None)
    if first is None:
        raise ReadingError("the file is empty")
    raise ReadingError(
        f"no header found: the file begins {shown(first)}, but needs the columns 'sensor' and 'value', "
        f"or a column for a sensor ({', '.join(asset.sensors) or 'the asset has none'})"
    )


def _header(asset: Asset, spellings: dict[str, str], number: int, line: str, separator: str) -> Header | None:
    try:
        cells = [
            cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        ]
    except csv.Error:
        return None
    columns = [spellings.get(cell) or spellings.get(_folded(cell), cell) for cell in cells]
    if "sensor" in columns and "value" in columns:
        return Header(number, separator, columns, [])
    sensors = [column for column in columns if column in asset.sensors]
    # The rows of a long table name sensors too, beside their numbers.
    if sensors and not any(_is_number(cell) for cell in cells if cell not in spellings):
        return Header(number, separator, columns, sensors)
    return None


def _folded(name: str) -> str:
    return name.casefold().replace(" ", "_").replace("-", "_")


def _is_number(cell: str) -> bool:
    return cell.lstrip("+-").replace(".", "").replace(",", "").isdigit()


def _refuse_doubles(header: Header, known: list[str]) -> None:
    for name in known:
        if header.columns.count(name) > 1:
            raise ReadingError(f"line {header.line + 1}: two columns are named {name!r}")
    for name in ("sensor", "value"):
        if header.sensors and name in header.columns:
            raise ReadingError(
                f"line {header.line + 1}: a table has either the columns 'sensor' and 'value' or a column "
                f"for each sensor, but this has {name!r} and {header.sensors[0]!r}"
            )
