"""Where a table's header is, among titles and blank rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from itertools import zip_longest

from monitor.assets.asset import Asset
from monitor.assets.sections.files import ColumnName, FileSettings
from monitor.common.spelling import shown, suggestion
from monitor.errors import ReadingError
from monitor.ingestion.files.cells import is_number
from monitor.ingestion.files.stated_units import holds_units
from monitor.ingestion.files.titles import Title, folded, read_title
from monitor.readings.checking import KEYS

SEPARATORS = "\t;|,"  # the comma last, since it may be a decimal mark
LINES_SEARCHED = (100, 1000)  # at first, and then at most
MOST_COLUMNS = 10_000

Splits = Sequence[Mapping[str, list[str]]]  # each line's cells, under each separator that it may have


@dataclass(frozen=True)
class Header:
    format: str
    titles: list[Title]
    n_lines: int  # before the first row of data
    separator: str
    rows: list[list[str]]  # its own, which are skipped where they come again
    by_logger: bool = False
    skipped: str | None = None  # a title above it
    above: tuple[list[str], ...] = ()
    zone: tzinfo | None = None  # that a line above it states
    doubts: tuple[str, ...] = ()  # about those lines


class NoHeader(ReadingError):
    pass


def find_header(asset: Asset, settings: FileSettings, lines: Splits, format: str) -> Header:
    """The line that names most of what the asset knows, before any line with numbers follows it."""
    filled = [number for number, line in enumerate(lines) if all(any(cells) for cells in line.values())]
    if not filled:
        raise NoHeader("the file is empty")
    if not settings.header:
        return _without_header(settings, [lines[number] for number in filled], format)
    best: tuple[int, int, str] | None = None
    for number in filled:
        splits = lines[number]
        if any(len(cells) > MOST_COLUMNS for cells in splits.values()):
            raise ReadingError(f"line {number + 1} has more than the limit of {MOST_COLUMNS:,} columns")
        separator = max(splits, key=lambda each: (_score(asset, settings, splits[each]), len(splits[each])))
        if (score := _score(asset, settings, splits[separator])) > (best[0] if best else 0):
            best = score, number, separator
        elif best and any(is_number(cell) for cells in splits.values() for cell in cells):
            break
    if best is None:
        error = _not_found(asset, settings, [max(lines[number].values(), key=len) for number in filled])
        more = f". Only its first {len(lines):,} lines were searched" if len(lines) in LINES_SEARCHED else ""
        raise NoHeader(f"{error}{more}")
    _, number, separator = best
    cells = lines[number][separator]
    above = tuple(lines[n][separator] for n in filled if n < number)
    texts = (" ".join(filter(None, each)) for each in above)
    skipped = next((text for text in texts if not text.startswith(("#", "sep="))), None)
    header = Header(format, titles_in([cells]), number + 1, separator, [cells], False, skipped, above)
    if any("LGR S/N" in cell for cell in cells):
        return replace(header, format="HOBO", by_logger=True, skipped=None)
    below = next((n for n in filled if n > number), None)
    if below is not None and holds_units(asset, settings, header.titles, units := lines[below][separator]):
        return replace(header, titles=titles_in([cells, units]), n_lines=below + 1, rows=[cells, units])
    return header


def titles_in(rows: list[list[str]]) -> list[Title]:
    """From a row of titles, and perhaps one of units."""
    return [read_title(*cells) for cells in zip_longest(*rows, fillvalue="")]


def mapped_columns(settings: FileSettings) -> list[ColumnName]:
    return [each.column for each in settings.columns.values()] + list(
        settings.time.columns if settings.time else ()
    )


def _score(asset: Asset, settings: FileSettings, cells: list[str]) -> int:
    """How many columns the cells name, if they could be the header, and else 0."""
    names = {name for cell in cells for name in (folded(cell), *read_title(cell).names)}
    mapped = mapped_columns(settings)
    known = {folded(name) for name in (*KEYS, *asset.conditions, *asset.inputs, *map(str, mapped))}
    if not all(
        folded(column) in names if isinstance(column, str) else any(cells[column - 1 : column])
        for column in mapped
    ):
        return 0
    named = names | {folded(name) for name in settings.columns}
    if not {"sensor", "value"} <= named:
        # The rows of a long table name sensors too, beside their numbers.
        titled = {folded(name) for name in (*asset.inputs, *mapped) if isinstance(name, str)}
        if any(is_number(cell) and folded(cell) not in titled for cell in cells):
            return 0
        if named.isdisjoint(map(folded, asset.inputs)):
            return 0
    return 1 + len(names & known)


def _without_header(settings: FileSettings, lines: Splits, format: str) -> Header:
    needed = max(column for column in mapped_columns(settings) if isinstance(column, int))
    for splits in lines:
        wide_enough = [each for each in splits if len(splits[each]) >= max(needed, 2)]
        if separator := next(iter(wide_enough), None):
            return Header(format, [Title("", "")] * len(splits[separator]), 0, separator, [])
    separator = max(lines[0], key=lambda each: len(lines[0][each]))
    return Header(format, [Title("", "")] * len(lines[0][separator]), 0, separator, [])


def _not_found(asset: Asset, settings: FileSettings, rows: list[list[str]]) -> ReadingError:
    widest = max(rows, key=lambda cells: sum(map(bool, cells)))
    titles = [read_title(cell) for cell in widest]
    for column in mapped_columns(settings):
        if isinstance(column, str) and not any(title.answers_to(column) for title in titles):
            return no_such_column(column, titles)
    return ReadingError(
        f"no header found: the file has {shown(', '.join(widest))}, but needs the columns 'sensor' and "
        f"'value', or a column for a sensor ({', '.join(asset.inputs) or 'the asset has none'}). "
        "Under [[files]] in the asset file, `columns` maps other titles, and `header = false` does without"
    )


def no_such_column(column: str, titles: list[Title]) -> ReadingError:
    names = [title.name[:60] for title in titles if title.name]
    hint = ". If its letters look wrong, set `encoding`" if not "".join([column, *names]).isascii() else ""
    return ReadingError(
        f"it has no column `{column}`, which [[files]] names; {suggestion(column, names)}{hint}"
    )
