"""A file as a stream of entries.

It is read twice. The first pass finds its conventions, and any fault that refuses it whole, before anything
is stored. The second turns its rows into entries.
"""

import json
from collections import Counter
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from monitor.assets.asset import Asset
from monitor.assets.sections.files import FileSettings
from monitor.assets.values.dates import spelt_out
from monitor.assets.values.units import convert
from monitor.common.spelling import shown
from monitor.errors import ReadingError
from monitor.ingestion.files.blanks import NO_VALUE, Blanks
from monitor.ingestion.files.cells import unguarded
from monitor.ingestion.files.clocks import Clock
from monitor.ingestion.files.columns import Column, Layout
from monitor.ingestion.files.conventions import Conventions, is_bare_time, with_decimal_point
from monitor.ingestion.files.doubts import doubts_of_row, doubts_of_titles
from monitor.ingestion.files.exported import EXPORT_SETTINGS, is_export
from monitor.ingestion.files.formats import Span, open_rows
from monitor.ingestion.files.sections import Section
from monitor.ingestion.files.source import Source
from monitor.ingestion.files.steps import Steps
from monitor.ingestion.files.titles import folded
from monitor.readings.calibration import checked_condition
from monitor.readings.checking import check_reading
from monitor.readings.entries import Accepted, Entry, Rejected
from monitor.readings.identity import identity
from monitor.readings.values import time_text, to_number, to_time

_ROWS_DOUBTED = 20  # the first, in which unread columns are looked at
_MOST_DOUBTS = 5


@dataclass
class Memory:
    """What the rows read so far mean for those that follow. It holds only what JSON can."""

    n_rows: int = 0
    conventions: Conventions = field(default_factory=Conventions)
    latest: dict[str, float] = field(default_factory=dict)  # each sensor's last time
    section: Section | None = field(default_factory=Section)  # `None` where an earlier release kept none


def settings_for(asset: Asset, path: Path) -> FileSettings:
    """The first entry that matches, preferring those that watch the file's folder."""
    matching = [settings for settings in asset.files if settings.matches(path)]
    watching = [settings for settings in matching if settings.watch == path.parent.resolve()]
    return next(iter(watching or matching), FileSettings())


def read_table(asset: Asset, path: Path) -> "DataTable":
    """A bad row becomes a rejection. Raises `ReadingError` if the file as a whole cannot be read."""
    settings = settings_for(asset, path)
    try:
        return DataTable(asset, settings, Source(path, settings.encoding))
    except ReadingError as error:
        raise ReadingError(f"{path}: {error}") from None


class DataTable:
    def __init__(
        self,
        asset: Asset,
        settings: FileSettings,
        source: Source,
        span: Span | None = None,
        before: Memory | None = None,
    ) -> None:
        """Of a growing file only `span` is read, going on from what was read `before`."""
        settings = EXPORT_SETTINGS if is_export(source) else settings
        self.asset, self.settings, self.source, self.path = asset, settings, source, source.path
        self.rows = open_rows(asset, settings, source, span)
        self.layout = self.rows.layout  # or else the first row's
        self.before = before or Memory()
        self.after = deepcopy(self.before)  # complete once `entries` has run to its end
        self.n_filtered = 0  # rows that `where` leaves out
        self.n_empty = 0  # rows that hold no sensor's value; counted by `entries`
        self.n_without_value = Counter[str]()  # a logger's NAN, by sensor; likewise
        self.has_untimed_rows = False
        self.blanks = Blanks()
        self.steps = Steps(self.before.latest)  # complete once `entries` has run to its end
        self.doubts: list[str] = []  # signs that it is not read as it was meant
        self.may_end_early = False  # its last value has no line end, and is shorter than the one above
        self._spellings = {
            key: {folded(name): name for name in names} | {name: name for name in names}
            for key, names in (("sensor", asset.inputs), ("stage", asset.stages))
        }
        for name, theirs in settings.sensors.items():
            self._spellings["sensor"].setdefault(folded(theirs), name)
        self._spellings["sensor"] |= {theirs: name for name, theirs in settings.sensors.items()}
        self._survey()
        separator = self.layout.header.separator if self.layout else ""
        self.decimal = settings.decimal or self.after.conventions.decimal_mark(separator)
        self.date_order = settings.date_order or self.after.conventions.date_order()
        self._is_compact = self.after.conventions.has_compact_times(settings.date_order)

    @property
    def n_rows(self) -> int:
        """Without those that are blank or filtered out."""
        return self.after.n_rows - self.before.n_rows

    def entries(self) -> Iterator[Entry]:
        """In the file's order."""
        self.n_empty, self.n_without_value = 0, Counter()
        self.steps = steps = Steps(self.before.latest)
        row, name = self.before.n_rows, self.path.name
        for line, cells, layout in self.rows.read(deepcopy(self.before.section) or Section()):
            if isinstance(layout, str):
                yield _rejected(layout, cells[0] if len(cells) == 1 else cells, f"{name}:{line}")
            elif layout.filters and not _wanted(layout, cells):
                continue
            elif found := self._entries(layout, cells, f"{name}:{line}", row, steps):
                yield from found
            else:
                self.n_empty += 1
            row += 1
        self.after.latest = steps.latest

    def _survey(self) -> None:
        seen = self.after.conventions
        self.after.section = self.after.section or Section()
        doubts: dict[int, str] = {}
        above, last, reads_last_cell = "", "", False
        for _, cells, layout in self.rows.read(self.after.section):
            reads_last_cell = False
            if not isinstance(layout, str):
                self.layout = self.layout or layout
                if layout.filters and not _wanted(layout, cells):
                    self.n_filtered += 1
                    continue
                if layout.wide:
                    self.blanks.see(layout, cells)
                if self.n_rows < _ROWS_DOUBTED:
                    doubts.update(doubts_of_row(self.asset, self.settings, layout, cells))
                if self.rows.is_unended:
                    above, last = last, cells[layout.width - 1]
                    reads_last_cell = any(
                        c.index == layout.width - 1 for c in (*layout.values, *layout.conditions)
                    )
                if "." not in seen.certain:
                    for column in (*layout.values, *layout.conditions):
                        seen.see_number(cells[column.index])
                timed = False
                for clock in layout.clocks:
                    text = clock.text(cells)
                    timed = timed or bool(text)
                    seen.see_number(text) if clock.origin else seen.see_time(text)
                    if len(clock.indices) > 1:
                        seen.hour_digits = max(seen.hour_digits, clock.hour_digits(text))
                if not timed and not any(each.name == "id" and cells[each.index] for each in layout.labels):
                    self.has_untimed_rows = True
            self.after.n_rows += 1
        self.may_end_early = reads_last_cell and len(last.lstrip("-")) < len(above.lstrip("-"))
        of_titles = doubts_of_titles(self.asset, self.settings, self.layout) if self.layout else ()
        of_zone = "" if self.settings.timezone else self.after.section.zone_doubt
        self.doubts = [*of_titles, *doubts.values(), *filter(None, [of_zone])][:_MOST_DOUBTS]

    def _entries(self, layout: Layout, cells: list[str], source: str, row: int, steps: Steps) -> list[Entry]:
        labels = {
            each.name: self._label(each.name, cells[each.index])
            for each in layout.labels
            if cells[each.index]
        }
        entries: list[Entry] = []
        for column in layout.values:
            value = cells[column.index]
            if layout.wide and not value:
                continue
            if layout.header.by_logger and value in NO_VALUE:
                self.n_without_value[column.name] += 1
                continue
            fields: dict[str, Any] = {**labels, "value": self._number(value)}
            if layout.wide:
                fields["sensor"] = column.name
            if column.unit:
                fields.setdefault("unit", column.unit)
            whole = False
            try:
                if column.clock and (text := column.clock.text(cells)):
                    fields["time"] = self._time(column.clock, text, fields.get("sensor", ""), source, steps)
                for condition in layout.conditions:
                    if (cell := cells[condition.index]) and _simultaneous(condition, column, cells):
                        fields[condition.name] = self._condition(condition, cell, fields.get("time"))
                whole = True
                reading = check_reading(self.asset, fields)
            except ReadingError as error:
                # What only the file's settings can make sense of must not be tried again without them.
                reason = f"{column.name}: {error}" if layout.wide else str(error)
                entries.append(_rejected(reason, fields if whole else cells, source))
            else:
                entries.append(Accepted(reading, identity(reading), source, row))
        return entries

    def _label(self, key: str, cell: str) -> str:
        cell = unguarded(cell)
        known = self._spellings.get(key)
        return cell if known is None else known.get(cell) or known.get(folded(cell), cell)

    def _number(self, cell: str) -> str:
        stated = self.settings.decimal is not None
        return with_decimal_point(cell, self.decimal, stated) if stated or self.decimal == "," else cell

    def _condition(self, column: Column, cell: str, time: datetime | None) -> str | float:
        if column.unit and column.convert_to:
            number = to_number(column.name, self._number(cell))
            if channel := self.asset.channels.get(column.name):  # a sentinel shows only before conversion
                checked_condition(channel, number, time, column.unit)
            return convert(number, column.unit, column.convert_to)
        return self._number(cell)

    def _time(self, clock: Clock, text: str, sensor: str, source: str, steps: Steps) -> datetime:
        given = clock.counted(self._number(text)) if clock.origin else self._spelt_out(clock, text)
        choice = self.settings.repeated_hour
        time = to_time(given, clock.zone, date_order=self.date_order, repeated_hour=choice)
        if sensor in self.asset.sensors or sensor in self.asset.channels:
            if choice == "in_order" and time.timestamp() <= steps.latest.get(sensor, float("-inf")):
                time = to_time(given, clock.zone, date_order=self.date_order, repeated_hour="second")
            steps.see(sensor, time, source)
        return time

    def _spelt_out(self, clock: Clock, text: str) -> str:
        if len(clock.indices) > 1 and ":" not in text:
            return clock.with_colons(text, self.after.conventions.hour_digits)
        if self._is_compact and is_bare_time(digits := text.removesuffix(".0")):
            if written := spelt_out(digits, self.settings.date_order) or spelt_out(digits, None):
                return written
            raise ReadingError(
                f"time {shown(text)} is not a date and a time of day, as the file's others are"
            )
        return text.replace(",", ".") if "," in text and text.replace(",", "", 1).isdigit() else text


def _simultaneous(first: Column, second: Column, cells: list[str]) -> bool:
    """In a catman file, groups of channels at different rates share rows but not times."""
    one, other = first.clock, second.clock
    return (
        not one
        or not other
        or one is other
        or (one.origin, one.text(cells)) == (other.origin, other.text(cells))
    )


def _wanted(layout: Layout, cells: list[str]) -> bool:
    return all(any(_equal(cells[index], each) for each in wanted) for index, wanted in layout.filters)


def _equal(cell: str, wanted: str | float) -> bool:
    if isinstance(wanted, str):
        return cell.casefold() == wanted.strip().casefold()
    try:
        return float(cell.replace(",", ".")) == wanted
    except ValueError:
        return False


def _rejected(reason: str, content: object, source: str) -> Rejected:
    payload = (
        content if isinstance(content, str) else json.dumps(content, ensure_ascii=False, default=time_text)
    )
    return Rejected(
        reason, payload.encode(errors="backslashreplace"), source, json.dumps([source, payload, reason])
    )
