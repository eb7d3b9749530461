"""Stores a file's readings, in transactions short enough to share the database with a running daemon."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import islice

from monitor.assets.asset import Asset
from monitor.ingestion.files.tables import DataTable
from monitor.ingestion.store.storing import store_entries
from monitor.ingestion.untimed_rows import FileIs, identify_untimed_rows
from monitor.readings.entries import Entry, Rejected
from storage.database import Database

_PER_TRANSACTION = 5000
_MOST_EXAMPLES = 10
_MOST_REASONS = 20
_PARTICULARS = re.compile(r"(?<=not )['\"].*|(?<=time )'[^']*'|(?<![\w'`])[-+]?\d[\d.:eT+-]*")


@dataclass
class Report:
    """What became of a file's readings. Its size does not grow with the file."""

    new: int = 0
    repeated: int = 0
    rejected: int = 0
    conflicts: int = 0  # among the rejected
    examples: list[Rejected] = field(default_factory=list)  # the first few rejections
    reasons: Counter[str] = field(default_factory=Counter)  # with the particular values left out

    def reject(self, rejections: Iterable[Rejected]) -> None:
        for rejection in rejections:
            self.rejected += 1
            self.conflicts += rejection.kind == "conflict"
            if len(self.examples) < _MOST_EXAMPLES:
                self.examples.append(rejection)
            reason = _PARTICULARS.sub("…", rejection.reason)
            self.reasons[
                reason if reason in self.reasons or len(self.reasons) < _MOST_REASONS else "others"
            ] += 1


def import_table(
    database: Database,
    table: DataTable,
    file_is: FileIs | None = None,
    stored: Callable[[list[Entry]], None] = lambda entries: None,
) -> Report:
    """`stored` is given each batch, with its identities. An interrupted import can be repeated."""
    with identify_untimed_rows(database, table, file_is) as identified:
        return import_entries(database, table.asset, identified.entries, stored)


def import_entries(
    database: Database,
    asset: Asset,
    entries: Iterator[Entry],
    stored: Callable[[list[Entry]], None] = lambda entries: None,
) -> Report:
    report = Report()
    # SQLite has no queue for its lock. Other writers find it free while the next batch is being read.
    while batch := list(islice(entries, _PER_TRANSACTION)):
        with database.writing() as connection:
            tally = store_entries(connection, asset, batch, datetime.now(UTC))
        report.new += tally.new
        report.repeated += tally.repeated
        report.reject(tally.rejected)
        stored(batch)
    return report
