"""CSV files: long, with a reading in each row, or wide, with a column for each sensor."""

import csv
import json
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from monitor.assets.asset import Asset
from monitor.assets.text import read_text
from monitor.errors import AssetError, ReadingError
from monitor.readings.checking import KEYS, check_reading
from monitor.readings.columns import Header, find_header
from monitor.readings.decimals import uses_decimal_comma
from monitor.readings.entries import Accepted, Entry, Rejected
from monitor.readings.identity import identity
from monitor.readings.values import shown


@dataclass(frozen=True)
class Table:
    path: Path
    entries: list[Entry]  # in the file's order
    n_empty: int  # rows of a wide table that hold no sensor's value
    notes: list[str]  # what was passed over, for the user to see


def read_table(asset: Asset, path: Path) -> Table:
    """A bad row becomes a rejection. Raises `ReadingError` if the file as a whole cannot be read."""
    lines = _lines(path)
    try:
        header = find_header(asset, lines)
        rows = list(_rows(header, lines))
        numeric = [i for i, name in enumerate(header.columns) if name in _numeric_columns(asset, header)]
        numbers = (cells[i] for _, cells in rows for i in numeric if i < len(cells))
        decimal_comma = uses_decimal_comma(numbers, header.separator)
    except ReadingError as error:
        raise ReadingError(f"{path}: {error}") from None

    entries: list[Entry] = []
    n_empty = 0
    for row, (line, cells) in enumerate(rows):
        if decimal_comma:
            cells = [cell.replace(",", ".") if i in numeric else cell for i, cell in enumerate(cells)]
        found = list(_entries(asset, header, cells, f"{path.name}:{line}", row))
        entries += found
        n_empty += not found
    return Table(path, entries, n_empty, _passed_over(asset, header, lines))


def _lines(path: Path) -> list[str]:
    if path.suffix.lower() in (".xlsx", ".xls", ".ods", ".zip", ".gz"):
        raise ReadingError(f"{path}: is a workbook or an archive, not text; save it as CSV")
    try:
        text = read_text(path)
    except AssetError as error:
        raise ReadingError(str(error)) from None
    # macOS may write an accent apart from its letter. Files that were joined hold further byte-order marks.
    return unicodedata.normalize("NFC", text).replace("\ufeff", "").split("\n")


def _numeric_columns(asset: Asset, header: Header) -> list[str]:
    return ["value", *asset.conditions, *header.sensors]


def _rows(header: Header, lines: list[str]) -> Iterator[tuple[int, list[str]]]:
    """The line number and cells of each row that is neither blank nor the header over again."""
    # Blanks after a closing quote are harmless, but a strict reader refuses them.
    body = (line.rstrip(" ") + "\n" for line in lines[header.line :])
    reader = csv.reader(body, delimiter=header.separator, skipinitialspace=True, strict=True)
    line = header.line + 1
    titles = None
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            titles = titles or cells
            if any(cells) and cells != titles:
                yield line, cells
            line = header.line + reader.line_num + 1
    except csv.Error as error:
        raise ReadingError(
            f"line {line}: a quotation mark is out of place or never closed ({error})"
        ) from None


def _entries(asset: Asset, header: Header, cells: list[str], source: str, row: int) -> Iterator[Entry]:
    def rejected(reason: str, content: object) -> Rejected:
        payload = json.dumps(content, ensure_ascii=False)
        return Rejected(reason, payload.encode(), source, json.dumps([source, payload, reason]))

    width = max(i for i, name in enumerate(header.columns) if name) + 1
    if any(cells[width:]):
        hint = ": is a decimal comma splitting a number?" if header.separator == "," else ""
        yield rejected(f"the row has more cells than the header's {width}{hint}", cells)
        return
    named = {name: cell for name, cell in zip(header.columns, cells, strict=False) if name and cell}
    for fields in _split_wide(asset, header, named) if header.sensors else [named]:
        try:
            reading = check_reading(asset, fields)
        except ReadingError as error:
            yield rejected(f"{fields['sensor']}: {error}" if header.sensors else str(error), fields)
        else:
            yield Accepted(reading, identity(reading), source, row)


def _split_wide(asset: Asset, header: Header, named: dict[str, str]) -> list[dict[str, str]]:
    shared = {
        name: cell for name, cell in named.items() if name not in asset.sensors or name in asset.conditions
    }
    return [shared | {"sensor": name, "value": named[name]} for name in header.sensors if name in named]


def _passed_over(asset: Asset, header: Header, lines: list[str]) -> list[str]:
    notes = []
    above = [line.strip() for line in lines[: header.line]]
    if titles := [
        line for line in above if line.strip(header.separator) and not line.startswith(("#", "sep="))
    ]:
        notes.append(
            f"the header is in line {header.line + 1}; skipped what stands above it: {shown(titles[0])}"
        )
    meaningful = {"", *KEYS, *_numeric_columns(asset, header)}
    if others := [shown(name) for name in header.columns if name not in meaningful]:
        notes.append(f"not a sensor, a condition or a key, so kept only as metadata: {', '.join(others)}")
    return notes
