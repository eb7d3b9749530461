"""Reading files for commands, and telling the user what became of each row."""

import logging
from pathlib import Path

from monitor.assets.asset import Asset
from monitor.cli.terminal import progress
from monitor.errors import ReadingError
from monitor.readings.entries import Accepted, Rejected, sift
from monitor.readings.tables import Table, read_table

log = logging.getLogger(__name__)

_MOST_LISTED = 10


def read_file(asset: Asset, path: Path) -> Table:
    with progress(f"reading {path.name}"):
        table = read_table(asset, path)
    for note in table.notes:
        log.warning(f"{path.name}: {note}")
    if not table.entries:
        log.warning(f"{path.name} holds no readings")
    return table


def read_sound_file(asset: Asset, path: Path, skip_bad_rows: bool) -> Table:
    """Raises `ReadingError` for bad rows, since a result without them is not the one that was asked for."""
    table = read_file(asset, path)
    bad = [entry for entry in table.entries if isinstance(entry, Rejected)]
    if bad and not skip_bad_rows:
        lines = [f"{len(bad)} of {len(table.entries)} readings in {path} cannot be used:", *_listed(bad)]
        raise ReadingError("\n  ".join(lines) + "\nMend them, or add --skip-bad-rows.")
    return table


def distinct_entries(table: Table) -> list[Accepted]:
    """Each reading once. What is left out is reported."""
    new, rejected = sift(table.entries, {})
    report_rejected(rejected)
    if repeats := len(table.entries) - len(new) - len(rejected):
        log.info(f"{table.path.name}: {repeats} repeated readings count once")
    return new


def report_rejected(rejected: list[Rejected]) -> None:
    for line in _listed(rejected):
        log.warning(f"rejected {line}")


def _listed(rejected: list[Rejected]) -> list[str]:
    more = len(rejected) - _MOST_LISTED
    return [f"{r.source}: {r.reason}" for r in rejected[:_MOST_LISTED]] + (
        [f"{more} more"] if more > 0 else []
    )
