"""Readings and results as CSV, in which a spreadsheet finds no formula and a terminal no command."""

import csv
import io
import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from sqlalchemy import Connection

from monitor.cli.terminal import plain
from monitor.ingestion.files.cells import guarded
from monitor.ingestion.files.exported import FIRST_COLUMNS
from monitor.ingestion.store.listings import list_readings
from storage.queries import readings

Document = Mapping[str, Any]

_LAYOUT = re.compile(r"(\t|\r?\n)")  # the control characters that a cell keeps


def csv_lines(fetch: Callable[[], Iterable[Document]]) -> Iterator[str]:
    """Fetches twice, first for the columns, so that nothing is held in memory."""
    columns: dict[str, None] = {}
    for document in fetch():
        columns.update(dict.fromkeys(_flat(document)))
    if columns:
        yield _line(columns)
    for row in map(_flat, fetch()):
        yield _line(row.get(column) for column in columns)


def _line(values: Iterable[object]) -> str:
    # All text is quoted, for the spreadsheets that would also split it at semicolons or tabs.
    text = io.StringIO()
    csv.writer(text, lineterminator="", quoting=csv.QUOTE_NONNUMERIC).writerow(map(_cell, values))
    return text.getvalue()


def reading_rows(connection: Connection, asset: str, last: int | None) -> Iterator[Document]:
    """The rows of a long table, which `import` takes again."""
    stored = readings.listing(connection, asset, last)
    for reading, own in zip(list_readings(connection, asset, last), stored, strict=True):
        row = {key: reading[key] for key in (*FIRST_COLUMNS, "id", "stage")}
        row["relation"] = None if reading["relation"] == "=" else reading["relation"]
        # A condition from a channel is no part of the reading's identity, so it stands apart.
        row |= own["conditions"] | {"joined": own["joined"] or {}}
        said = (*row, *reading["conditions"], "asset", "conditions")
        yield row | {key: value for key, value in reading.items() if key not in said}


def _flat(document: Document, prefix: str = "") -> dict[str, Any]:
    """A nested field is named by its path, as in posterior.a0.mean."""
    row: dict[str, Any] = {}
    for key, value in document.items():
        if key in ("alternative", "peak") and value is None:
            continue
        if key == "interval" and prefix in ("", "alternative.", "peak."):
            value = dict(zip(("low", "high"), value or (None, None), strict=True))
        row |= _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return row


def _cell(value: object) -> str | float:
    if value is None or value == []:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    text = guarded(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))
    return "".join(part if part in ("\t", "\r\n", "\n") else plain(part) for part in _LAYOUT.split(text))
