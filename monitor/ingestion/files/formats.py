"""Tells a file's format from its content, and gives its rows."""

import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from typing import Any

from monitor.assets.asset import Asset
from monitor.assets.sections.files import FileSettings
from monitor.errors import ReadingError
from monitor.ingestion.files.cells import split_line, split_rows, to_cell
from monitor.ingestion.files.columns import Layout, lay_out
from monitor.ingestion.files.headers import LINES_SEARCHED, MOST_COLUMNS, SEPARATORS, Header, find_header
from monitor.ingestion.files.loggers import logger_header
from monitor.ingestion.files.source import Source
from monitor.ingestion.files.titles import read_title
from monitor.ingestion.files.workbooks import is_workbook, sheet_names, sheet_rows
from monitor.readings.payloads import parse_json

Row = tuple[int, list[str], Layout | str]  # line, cells, and what they mean or else what is wrong with them

_COMMENTS = ("#", "//")
_NOT_TEXT = {b"\xd0\xcf\x11\xe0": "an old or encrypted workbook", b"\x1f\x8b": "compressed"}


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
    read: Callable[[], Iterator[Row]]


def open_rows(asset: Asset, settings: FileSettings, source: Source, span: Span | None) -> Rows:
    if is_workbook(source):
        return _workbook(asset, settings, source)
    for mark, what in _NOT_TEXT.items():
        if source.start.startswith(mark):
            raise ReadingError(f"is {what}, not text; save it as CSV or xlsx")
    if settings.sheet:
        raise ReadingError("[[files]] names a `sheet` for it, but it is not a workbook")
    part = span or Span(0, source.size, 0)
    head = list(islice(source.lines(0, part.end), LINES_SEARCHED))
    first = next((line.strip() for line in head if line.strip() and not line.startswith(_COMMENTS)), "")
    if "\0" in first:
        raise ReadingError("is not text in a known encoding; save it as UTF-8")
    if first.startswith("{") or (first.startswith("[") and first[1:].lstrip()[:1] in ("{", "[", "")):
        return _json_lines(asset, settings, source, part, first)

    separators = settings.separator or SEPARATORS
    header = logger_header(head) or find_header(
        asset, settings, [{each: split_line(line, each) for each in separators} for line in head], "CSV"
    )
    layout = lay_out(asset, settings, header)
    skipped = max(header.n_lines - part.line, 0)

    def read() -> Iterator[Row]:
        lines = islice(source.lines(part.start, part.end), skipped, None)
        one_line_each = header.by_logger or span is not None
        return _body(layout, split_rows(lines, header.separator, part.line + skipped + 1, one_line_each))

    return Rows(header.format, layout, read)


def _body(layout: Layout, rows: Iterable[tuple[int, list[str], str | None]]) -> Iterator[Row]:
    """Leaves out blank rows and the header over again, and makes every row as wide as the header."""
    header, width = layout.header, layout.width
    again = [list(filter(None, cells)) for cells in header.rows]
    telling = {cells[0] for cells in again if cells}
    titles = {title.text for title in header.titles if title.text}
    for line, cells, problem in rows:
        if not any(cells):
            continue
        if not telling.isdisjoint(cells):
            if list(filter(None, cells)) in again or (header.format == "TOA5" and cells[0] == "TOA5"):
                continue
            if len(titles.intersection(cells)) > 1:
                raise ReadingError(f"line {line}: another header begins, with other columns; split the file")
        if len(cells) != width and not problem:
            if any(cells[width:]):
                hint = ": is a decimal comma splitting a number?" if header.separator == "," else ""
                problem = f"the row has more cells than the header's {width}{hint}"
            elif len(cells) < width and header.format == "TOA5":
                problem = f"the row is cut short: it has fewer cells than the header's {width}"
            else:
                cells += [""] * (width - len(cells))
        yield line, cells, problem or layout


def _workbook(asset: Asset, settings: FileSettings, source: Source) -> Rows:
    headers, errors = {}, []
    for name in sheet_names(source, settings.sheet):
        head = [{",": cells} for cells in islice(sheet_rows(source, name), LINES_SEARCHED)]
        try:
            headers[name] = find_header(asset, settings, head, f"xlsx, sheet {name!r}")
        except ReadingError as error:
            errors.append(f"sheet {name!r}: {error}")
    if not headers:
        raise ReadingError(errors[0] if errors else "the workbook has no sheet of cells")
    if len(headers) > 1:
        sheets = ", ".join(map(repr, headers))
        raise ReadingError(f"the sheets {sheets} all hold readings; choose one with `sheet` under [[files]]")
    [(sheet, header)] = headers.items()
    layout = lay_out(asset, settings, header)

    def read() -> Iterator[Row]:
        rows = islice(enumerate(sheet_rows(source, sheet), 1), header.n_lines, None)
        return _body(layout, ((line, cells, None) for line, cells in rows))

    return Rows(header.format, layout, read)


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

    def read() -> Iterator[Row]:
        for number, line in enumerate(source.lines(span.start, span.end), span.line + 1):
            if not line.strip() or line.startswith(_COMMENTS):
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
