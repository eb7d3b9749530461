"""Tells a file's format from its content, and gives its rows."""

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import islice
from typing import Any

from monitor.assets.asset import Asset
from monitor.assets.sections.files import FileSettings
from monitor.errors import ReadingError
from monitor.ingestion.files.binaries import refuse_binary
from monitor.ingestion.files.cells import COMMENTS, DAMAGED, Split, split_line, split_rows, to_cell
from monitor.ingestion.files.columns import Layout, lay_out
from monitor.ingestion.files.headers import (
    LINES_SEARCHED,
    MOST_COLUMNS,
    SEPARATORS,
    Header,
    NoHeader,
    Splits,
    find_header,
)
from monitor.ingestion.files.loggers import logger_header
from monitor.ingestion.files.preambles import with_preamble
from monitor.ingestion.files.sections import Body, Row, Section
from monitor.ingestion.files.source import Source
from monitor.ingestion.files.titles import read_title
from monitor.ingestion.files.workbooks import is_workbook, sheet_names, sheet_rows
from monitor.readings.payloads import parse_json


@dataclass(frozen=True)
class Span:
    """The part of a growing text file that is to be read: whole lines, between two byte offsets."""

    start: int
    end: int
    line: int  # how many come before it


@dataclass(frozen=True)
class Rows:
    format: str
    layout: Layout | None  # `None` where each row has its own
    read: Callable[[Section], Iterator[Row]]  # from where the section stands, which it moves on
    is_unended: bool = False  # its last line has no line end


def open_rows(asset: Asset, settings: FileSettings, source: Source, span: Span | None) -> Rows:
    if is_workbook(source):
        return _workbook(asset, settings, source)
    refuse_binary(source)
    if settings.sheet:
        raise ReadingError("[[files]] names a `sheet` for it, but it is not a workbook")
    part = span or Span(0, source.size, 0)

    def top(n_lines: int) -> list[str]:
        return [line.lstrip("\0") for line in islice(source.lines(0, part.end), n_lines)]

    head = top(LINES_SEARCHED[0])
    first = next((line.strip() for line in head if line.strip() and not line.startswith(COMMENTS)), "")
    if "\0" in first:
        raise ReadingError("is binary, or not text in a known encoding; export it as CSV in UTF-8")
    if first.startswith("{") or (first.startswith("[") and first[1:].lstrip()[:1] in ("{", "[", "")):
        return _json_lines(asset, settings, source, part, first)

    separators = settings.separator or SEPARATORS

    def splits(n_lines: int) -> Splits:
        lines = head if n_lines == LINES_SEARCHED[0] else top(n_lines)
        return [{each: split_line(line, each) for each in separators} for line in lines]

    header = logger_header(head) or _searched(asset, settings, splits, "CSV")
    layout = lay_out(asset, settings, header)
    skipped = max(header.n_lines - part.line, 0)
    is_unended = source.end_of_lines(part.start, part.end) < part.end

    def read(section: Section) -> Iterator[Row]:
        lines = islice(source.lines(part.start, part.end), skipped, None)
        one_line_each = header.by_logger or span is not None
        rows = split_rows(lines, header.separator, part.line + skipped + 1, one_line_each)
        return Body(asset, settings, layout, section).rows(
            _last_checked(rows, layout.width) if is_unended else rows
        )

    return Rows(header.format, layout, read, is_unended)


def _searched(asset: Asset, settings: FileSettings, splits: Callable[[int], Splits], format: str) -> Header:
    few, most = LINES_SEARCHED
    header = None
    with suppress(NoHeader):
        header = find_header(asset, settings, splits(few), format)
    if header is None or header.n_lines == few:  # a row of units may come next
        header = find_header(asset, settings, splits(most), format)
    return with_preamble(asset, settings, header)


def _last_checked(rows: Iterable[Split], width: int) -> Iterator[Split]:
    """Of a file that has no last line end, as when it was copied while a row was being written."""
    last: Split | None = None
    n_cells = width
    for row in rows:
        if last:
            yield last
            n_cells = min(len(last[1]), width) if any(last[1]) else n_cells
        last = row
    if last:
        line, cells, problem = last
        if len(cells) < n_cells and not problem:
            problem = "the last row is cut short: it lacks a cell and a line end"
        yield line, cells, problem


def _workbook(asset: Asset, settings: FileSettings, source: Source) -> Rows:
    headers, errors = {}, []
    for name in sheet_names(source, settings.sheet):
        try:
            splits = partial(_sheet_top, source, name)
            headers[name] = _searched(asset, settings, splits, f"xlsx, sheet {name!r}")
        except ReadingError as error:
            errors.append(f"sheet {name!r}: {error}")
    if not headers:
        raise ReadingError(errors[0] if errors else "the workbook has no sheet of cells")
    if len(headers) > 1:
        sheets = ", ".join(map(repr, headers))
        raise ReadingError(f"the sheets {sheets} all hold readings; choose one with `sheet` under [[files]]")
    [(sheet, header)] = headers.items()
    layout = lay_out(asset, settings, header)

    def read(section: Section) -> Iterator[Row]:
        rows = islice(enumerate(sheet_rows(source, sheet), 1), header.n_lines, None)
        return Body(asset, settings, layout, section).rows((line, cells, None) for line, cells in rows)

    return Rows(header.format, layout, read)


def _sheet_top(source: Source, name: str, n_rows: int) -> Splits:
    return [{",": cells} for cells in islice(sheet_rows(source, name), n_rows)]


def _json_lines(asset: Asset, settings: FileSettings, source: Source, span: Span, first: str) -> Rows:
    if first in ("[", "{"):
        raise ReadingError("is JSON spread over several lines; write one object in each line (JSON Lines)")

    mapped = [each.column for each in settings.columns.values()]
    named = [name for name in dict.fromkeys([*mapped, *settings.where]) if isinstance(name, str)]

    @lru_cache(maxsize=64)
    def layout_of(keys: tuple[str, ...]) -> Layout | str:
        if len(keys) > MOST_COLUMNS:
            return f"the object has more than the limit of {MOST_COLUMNS:,} keys"
        # A gateway leaves out the sensors that it has no value for.
        titles = [read_title(key) for key in keys]
        titles += [read_title(name) for name in named if not any(each.answers_to(name) for each in titles)]
        try:
            return lay_out(asset, settings, Header("JSON Lines", titles, 0, "", []))
        except ReadingError as error:
            return str(error)

    def read(section: Section) -> Iterator[Row]:
        for number, line in enumerate(source.lines(span.start, span.end), span.line + 1):
            if "\0" in line:
                lost, _, line = line.rpartition("\0")
                yield number, [lost + "\0"], DAMAGED
            if not line.strip() or line.startswith(COMMENTS):
                continue
            try:
                document = parse_json(line.encode())
            except ReadingError as error:
                yield number, [line], str(error).replace("the message", "the line")
                continue
            for item in document if isinstance(document, list) else [document]:
                if not isinstance(item, dict):
                    yield number, [json.dumps(item)], "a line must hold a JSON object, or a list of them"
                    continue
                cells = dict(_flattened(item))
                layout = layout_of(tuple(cells))
                if isinstance(layout, str):
                    yield number, [json.dumps(item)], layout
                else:
                    yield number, [*cells.values(), *[""] * (layout.width - len(cells))], layout

    return Rows("JSON Lines", None, read)


def _flattened(item: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """A nested key is named by its path, as in fields.crack."""
    for key, value in item.items():
        if isinstance(value, dict) and value:
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, json.dumps(value) if isinstance(value, list | bool) else to_cell(value)
