"""Stores the rows that a file has gained since it was last read.

Readings are stored before the position is, so a crash in between only makes repeats.
"""

from contextlib import ExitStack
from dataclasses import replace
from typing import NamedTuple

from monitor.assets.asset import Asset
from monitor.assets.sections.files import FileSettings
from monitor.errors import ReadingError
from monitor.ingestion.files.binaries import refuse_binary
from monitor.ingestion.files.formats import Span
from monitor.ingestion.files.positions import Position, anchor
from monitor.ingestion.files.source import FileChanged, Source
from monitor.ingestion.files.tables import DataTable
from monitor.ingestion.files.workbooks import is_workbook
from monitor.ingestion.importing import Report, import_entries, import_table
from monitor.ingestion.untimed_rows import (
    FileIs,
    Identified,
    Listed,
    continue_untimed_rows,
    identify_untimed_rows,
)
from storage.database import Database

BYTES_PER_TURN = 2**20  # so that one long file holds up neither the others nor a shutdown


class Turn(NamedTuple):
    position: Position
    report: Report
    table: DataTable | None = None  # the rows that were read


def follow(
    database: Database, asset: Asset, settings: FileSettings, source: Source, position: Position
) -> Turn:
    """Reads whole lines only, and not always all of them. `position` must continue in `source`."""
    if is_workbook(source):
        if position.offset == source.size:
            return Turn(position, Report())
        table = DataTable(asset, settings, source)
        report = import_table(database, table)
        reached = replace(
            position, offset=source.size, anchor=anchor(source, source.size), doubt=_doubt(table)
        )
        return Turn(reached, report, table)

    refuse_binary(source)
    start = position.offset
    last = source.end_of_lines(start, source.size)
    if last == start:
        return Turn(position, Report())
    if start and position.memory.section is None:  # an earlier release may have passed over a header
        section = DataTable(asset, settings, source, Span(0, start, 0)).after.section
        position = replace(position, memory=replace(position.memory, section=section))
    end = source.end_of_lines(start, min(last, start + BYTES_PER_TURN))
    end = last if end == start else end
    try:
        table = DataTable(asset, settings, source, Span(start, end, position.line), position.memory)
    except ReadingError:
        if end == last:
            raise
        end = last  # later rows may settle what these leave in doubt
        table = DataTable(asset, settings, source, Span(start, end, position.line), position.memory)
    reached = replace(
        position,
        offset=end,
        line=position.line + sum(1 for _ in source.lines(start, end)),
        anchor=anchor(source, end),
        doubt=_doubt(table),
    )
    appended = table

    with ExitStack() as stack:
        identified = None
        if not table.has_untimed_rows:
            identified = Identified(table.entries(), position.listed and Listed(*position.listed))
        elif position.listed:
            identified = continue_untimed_rows(database, table, Listed(*position.listed))
        if identified is None:
            if start:
                table = DataTable(asset, settings, source, Span(0, end, 0))
            file_is: FileIs | None = "new" if position.is_new else None
            identified = stack.enter_context(identify_untimed_rows(database, table, file_is))
        report = import_entries(database, asset, identified.entries)
    if not (position.continues_in(source) and reached.continues_in(source)):
        raise FileChanged
    is_new = position.is_new and not (report.new or report.repeated)
    return Turn(
        replace(reached, memory=table.after, listed=identified.listed, is_new=is_new), report, appended
    )


def reviewed(asset: Asset, settings: FileSettings, source: Source, position: Position) -> Position:
    """With its doubt judged anew, since the asset file may have settled it."""
    span = None if is_workbook(source) else Span(0, position.offset, 0)
    return replace(position, doubt=_doubt(DataTable(asset, settings, source, span)))


def _doubt(table: DataTable) -> str | None:
    return next(iter(table.doubts), None)
