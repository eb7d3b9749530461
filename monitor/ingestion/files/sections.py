"""The rows below a table's header, among which another header may begin, as when files are joined."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

from monitor.assets.asset import Asset
from monitor.assets.sections.files import FileSettings
from monitor.assets.values.dates import looks_like_time
from monitor.common.spelling import shown
from monitor.errors import ReadingError
from monitor.ingestion.files.cells import COMMENTS, Split, is_datum, is_number, split_line
from monitor.ingestion.files.columns import Layout, lay_out
from monitor.ingestion.files.headers import SEPARATORS, mapped_columns, titles_in
from monitor.ingestion.files.loggers import TOA5_ROWS, announces_logger, toa5_titles
from monitor.ingestion.files.preambles import restates, states_zone, with_preamble, zone_doubt
from monitor.ingestion.files.stated_units import (
    changes_values,
    holds_units,
    measured_columns,
    names_a_sensor,
    stands_for_no_value,
)
from monitor.ingestion.files.titles import folded, read_title, zone_of
from monitor.readings.checking import KEYS

Row = tuple[int, list[str], Layout | str]  # line, cells, and what they mean or else what is wrong with them


@dataclass
class Section:
    """Where in a table the reading stands. It holds only what JSON can, since a watched file's is stored."""

    header: list[list[str]] = field(default_factory=list)  # the rows of the one in force, unless the first
    line: int = 0  # where that begins
    below_titles: bool | None = None  # the last row held titles, so units may come next
    wordy: int = 0  # a line of words alone, which is a header if readings follow it
    zone_doubt: str = ""  # about the first line among the rows that may state a zone


class Body:
    def __init__(self, asset: Asset, settings: FileSettings, first: Layout, section: Section) -> None:
        """`section` is kept up to date."""
        self._asset, self._settings, self._first, self._section = asset, settings, first, section
        self._is_toa5 = first.header.format == "TOA5"
        self._use(first)
        if section.below_titles is None:
            section.below_titles = len(first.header.rows) == 1
        self._is_stale = bool(section.header)

    def rows(self, rows: Iterable[Split]) -> Iterator[Row]:
        """Leaves out blank rows and headers, and makes every row as wide as its header."""
        for line, cells, problem in rows:
            if not any(cells):
                continue
            if problem:
                yield line, cells, problem
                continue
            probe = cells[self._probe] if self._probe < len(cells) else ""
            is_plain = not self._is_stale and is_number(probe) and self._telling.isdisjoint(cells)
            if not is_plain and self._takes_as_header(line, cells):
                self._section.wordy = 0  # it was a title above this header
                continue
            if self._section.wordy and is_number(probe) and self._is_dated(cells):
                raise _refusal(self._section.wordy, "with other titles")
            self._section.below_titles = False
            width = self._layout.width
            if len(cells) != width:
                if any(cells[width:]):
                    splits = self._layout.header.separator == ","
                    hint = ": is a decimal comma splitting a number?" if splits else ""
                    problem = f"the row has more cells than the header's {width}{hint}"
                elif len(cells) < width and self._is_toa5:
                    problem = f"the row is cut short: it has fewer cells than the header's {width}"
                else:
                    cells += [""] * (width - len(cells))
            yield line, cells, problem or self._layout

    def _use(self, layout: Layout) -> None:
        self._layout, self._probe = layout, layout.values[0].index
        self._telling = {next(filter(None, cells), "TOA5") for cells in layout.header.rows} | {"TOA5"}
        self._read = [i for clock in layout.clocks for i in clock.indices] + [c.index for c in layout.values]

    def _is_dated(self, cells: list[str]) -> bool:
        """Wherever the table has times, as a row of a summary below it is not."""
        times = (cell for clock in self._layout.clocks for cell in cells[clock.indices[-1] :][:1])
        return all(is_datum(cell) or looks_like_time(cell) for cell in times)

    def _takes_as_header(self, line: int, cells: list[str]) -> bool:
        """If not, the layout is the one for this row. Raises `ReadingError` for a header it cannot follow."""
        section = self._section
        rows = section.header or self._first.header.rows
        if announces_logger(cells[0]):
            if not (self._is_toa5 and cells[0].upper() == "TOA5"):
                raise _refusal(line, "of a logger")
            return self._begin(line, [cells])
        if self._is_toa5 and len(rows) < TOA5_ROWS:
            if is_datum(cells[0]):
                raise _refusal(section.line, "and is cut short")
            return self._begin(section.line, [*rows, cells])
        if section.below_titles and holds_units(self._asset, self._settings, titles_in(rows[:1]), cells):
            return self._begin(section.line or line, [rows[0], cells])
        if self._is_stale:
            self._lay_out()
        if self._telling.isdisjoint(cells) and any(is_datum(cells[i]) for i in self._read if i < len(cells)):
            return False
        if rows and _trimmed(cells) in map(_trimmed, rows):
            section.below_titles = not self._is_toa5 and _trimmed(cells) == _trimmed(rows[0])
            return True
        if self._has_titles(cells):
            if self._is_toa5 or not rows:
                raise _refusal(line, "with other columns")
            return self._begin(line, [cells])
        resplit = (split_line(cells[0], separator) for separator in SEPARATORS)
        if len(cells) == 1 and any(len(each) > 1 and self._has_titles(each) for each in resplit):
            raise _refusal(line, "with another separator")
        asset, settings, header = self._asset, self._settings, self._layout.header
        if cells in header.above or any(map(is_datum, cells)) or names_a_sensor(asset, settings, cells):
            return False
        if restates(asset, settings, header, cells):
            raise ReadingError(
                f"line {line}: {shown(' '.join(filter(None, cells)))} states another unit or time zone for "
                "the rows below; split the file there, or give `unit` or `timezone` under [[files]]"
            )
        if self._layout.clocks and not section.zone_doubt and not states_zone(cells):
            section.zone_doubt = zone_doubt(cells, self._layout.clocks[0].zone)
        if self._may_be_titles(cells):
            section.wordy = line
        return False

    def _begin(self, line: int, rows: list[list[str]]) -> bool:
        self._section.header, self._section.line = rows, line
        self._section.below_titles = len(rows) == 1 and not self._is_toa5
        self._is_stale = True
        return True

    def _has_titles(self, cells: list[str]) -> bool:
        titles = self._layout.header.titles
        found = {folded(title.name): title for title in map(read_title, filter(None, cells))}
        if len(found.keys() & {folded(title.name) for title in titles}) > 1:
            return True
        if any(map(is_datum, cells)):
            return False
        is_full = sum(map(bool, cells)) >= sum(bool(title.text) for title in titles)
        same = filter(None, (found.get(folded(titles[index].name)) for index in self._read))
        return any(is_full or title.unit for title in same)

    def _may_be_titles(self, cells: list[str]) -> bool:
        """Whether each column that is read has a word of its own, as no row of flags or of prose has."""
        words = {cells[index] for index in self._read if index < len(cells)}
        return (
            len(words) == len(self._read) > 1
            and len(_trimmed(cells)) >= self._layout.width
            and not (self._settings.where or self._section.below_titles or cells[0].startswith(COMMENTS))
            and not any(stands_for_no_value(word) or looks_like_time(word) for word in words)
        )

    def _lay_out(self) -> None:
        first, rows, line = self._first, self._section.header, self._section.line
        titles = toa5_titles(rows) if self._is_toa5 else titles_in(rows)
        header = with_preamble(self._asset, self._settings, replace(first.header, titles=titles, rows=rows))
        for number in mapped_columns(self._settings):
            if isinstance(number, int):
                old, new = (
                    [t.name for t in each[number - 1 : number]] for each in (first.header.titles, titles)
                )
                if old != new:
                    raise _refusal(line, f"with another title for column {number}")
        try:
            layout = lay_out(self._asset, self._settings, header)
        except ReadingError as error:
            raise ReadingError(f"line {line}: another header begins, and {error}") from None
        if lost := _names(first) - _names(layout):
            raise _refusal(line, f"with no column for {', '.join(sorted(lost))}")
        if unstated := self._unstated(layout):
            raise _refusal(line, f"without the unit or zone of {unstated}")
        self._use(layout)
        self._is_stale = False

    def _unstated(self, layout: Layout) -> str | None:
        """A column whose first title changes its readings, while this one says nothing."""
        first, asset, settings = self._first, self._asset, self._settings
        wanted = measured_columns(asset, settings, first.header.titles)
        units = {column.name: column.unit for column in (*layout.values, *layout.conditions)}
        for old in (*first.values, *first.conditions):
            if old.unit and not units.get(old.name) and changes_values(old.unit, wanted.get(old.index, [])):
                return old.name
        for before, now in zip(first.clocks, layout.clocks, strict=False):
            if before.zone != now.zone and not any(zone_of(layout.header.titles[i]) for i in now.indices):
                return "time"
        return None


def _names(layout: Layout) -> set[str]:
    keys = [column for column in layout.labels if column.name in KEYS]
    names = {column.name for column in (*layout.values, *layout.conditions, *keys)}
    return names | {"time"} if layout.clocks else names


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=0)]


def _refusal(line: int, what: str) -> ReadingError:
    return ReadingError(f"line {line}: another header begins, {what}; split the file there")
