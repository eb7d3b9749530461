"""Stores a file's readings, in transactions short enough to share the database with a running daemon."""

import time
from collections.abc import Callable
from datetime import UTC, datetime

from monitor.assets.asset import Asset
from monitor.ingestion.storing import Tally, store_entries
from monitor.ingestion.untimed_rows import FileIs, identify_untimed_rows
from monitor.readings.entries import Entry
from monitor.readings.tables import Table
from storage.database import Database

_PER_TRANSACTION = 2000
_PAUSE = 0.01  # seconds; SQLite has no queue for its lock, so other writers need gaps to find it free


def import_table(
    database: Database,
    asset: Asset,
    table: Table,
    file_is: FileIs | None = None,
    advance: Callable[[int], None] = lambda count: None,
) -> tuple[list[Entry], Tally]:
    """The entries with their identities, and what became of them. An interrupted import can be repeated."""
    with database.writing() as connection:
        entries = identify_untimed_rows(connection, asset.name, table, file_is)
    tally = Tally()
    for start in range(0, len(entries), _PER_TRANSACTION):
        if start:
            time.sleep(_PAUSE)
        some = entries[start : start + _PER_TRANSACTION]
        with database.writing() as connection:
            tally.add(store_entries(connection, asset, some, datetime.now(UTC)))
        advance(len(some))
    return entries, tally
