"""Readings and results as CSV, in which a spreadsheet finds no formula."""

import csv
import json
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TextIO

from monitor.files.cells import guarded

Document = Mapping[str, Any]


def write_csv(
    fetch: Callable[[], Iterable[Document]], flatten: Callable[[Document], Document], out: TextIO
) -> None:
    """Fetches twice, first for the columns, so that nothing is held in memory."""
    columns: dict[str, None] = {}
    for document in fetch():
        columns.update(dict.fromkeys(flatten(document)))
    # Quoting all text keeps a spreadsheet that splits at semicolons or tabs from finding a formula inside it.
    writer = csv.writer(out, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    if columns:
        writer.writerow(map(_cell, columns))
    for row in map(flatten, fetch()):
        writer.writerow(_cell(row.get(column)) for column in columns)


def flat_reading(reading: Document) -> Document:
    """A row of a long table, which `import` takes again."""
    row = {key: reading[key] for key in ("time", "sensor", "value", "unit", "id", "stage")}
    row["relation"] = None if reading["relation"] == "=" else reading["relation"]
    row |= reading["conditions"]
    rest = {key: value for key, value in reading.items() if key not in (*row, "asset", "conditions")}
    return row | flat(rest)


def flat(document: Document, prefix: str = "") -> dict[str, Any]:
    """A nested field is named by its path, as in posterior.a0.mean."""
    row: dict[str, Any] = {}
    for key, value in document.items():
        if key == "interval" and not prefix:
            value = dict(zip(("low", "high"), value or (None, None), strict=True))
        row |= flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return row


def _cell(value: object) -> str | float:
    if value is None or value == []:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    return guarded(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))
