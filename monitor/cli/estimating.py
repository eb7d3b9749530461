"""`estimate` and `replay`: results from a file, with no broker."""

from __future__ import annotations

import logging
import os
import sys
from contextlib import ExitStack, nullcontext
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from monitor.cli import options, tables
from monitor.cli.terminal import print_json, progress, say

if TYPE_CHECKING:
    from monitor.assets.asset import Asset
    from monitor.ingestion.files.tables import DataTable
    from monitor.ingestion.untimed_rows import FileIs
    from monitor.recording.replaying import Replay
    from storage.database import Database

log = logging.getLogger(__name__)


@click.command()
@options.asset
@click.argument("file", required=False, type=options.PATH)
@options.method
@options.seed
@options.json
@options.skip_bad_rows
def estimate(
    asset_path: Path,
    file: Path | None,
    method: str | None,
    seed: int | None,
    as_json: bool,
    skip_bad_rows: bool,
) -> None:
    """Estimate once, from all the readings in FILE. Stores nothing."""
    from monitor.assets.loading import load_asset
    from monitor.cli.files import distinct_entries, read_sound_file
    from monitor.recording.logs import log_warnings
    from monitor.recording.outcome import Outcome
    from monitor.updating.updater import Updater

    asset = load_asset(asset_path, method=method)
    entries = distinct_entries(read_sound_file(asset, file, skip_bad_rows)) if file else []
    readings = [entry.reading for entry in entries]
    now = datetime.now(UTC)
    with progress("estimating"):
        outcome = Outcome.of(asset, Updater(asset, list, seed).update(readings, now), readings, (), now)
    log_warnings(asset.name, outcome)
    results = [result.to_dict() for result in outcome.results]
    if as_json:
        print_json(results)
    else:
        say(f"{asset.name}, given {len(readings)} readings ({results[0]['method']}):", bold=True)
        tables.print_results(results, asset.units)


@click.command()
@options.asset
@click.argument("file", type=options.PATH)
@click.option("--db", metavar="PATH|URL", help="Store in this database, and go on from what it holds.")
@options.method
@options.seed
@options.json
@options.skip_bad_rows
@options.file_is
def replay(
    asset_path: Path,
    file: Path,
    db: str | None,
    method: str | None,
    seed: int | None,
    as_json: bool,
    skip_bad_rows: bool,
    file_is: FileIs | None,
) -> None:
    """Update once for each time in FILE, or for each row if it has no times."""
    from monitor.assets.loading import load_asset
    from monitor.cli.files import distinct_entries, read_sound_file
    from monitor.recording.replaying import replay_in_memory, replay_limits

    if file_is and db is None:
        raise click.UsageError("--file-is has a meaning only with --db")
    asset = load_asset(asset_path, method=method)
    table = read_sound_file(asset, file, skip_bad_rows)
    with ExitStack() as stack:
        if db is None:
            # A trial must not end up in the daemon's database just because the shell is set up for that.
            if os.environ.get("RELWATCH_DB"):
                log.info(
                    "storing nothing: replay takes --db only from the command line, not from RELWATCH_DB"
                )
            planned = replay_in_memory(asset, distinct_entries(table), seed)
            replay_limits(asset, table.entries())
        else:
            from storage.database import Database

            planned = _plan_stored(stack.enter_context(Database(db)), asset, table, seed, file_is)
        _show(asset, planned, as_json)


def _plan_stored(
    database: Database, asset: Asset, table: DataTable, seed: int | None, file_is: FileIs | None
) -> Replay:
    from monitor.cli.files import import_and_log, report_rejected
    from monitor.readings.entries import Accepted, Entry
    from monitor.recording.replaying import replay_stored
    from storage.queries import assets

    entries: list[Entry] = []
    report_rejected(import_and_log(database, table, "replay", file_is, entries.extend))
    planned = replay_stored(
        database, asset, [entry for entry in entries if isinstance(entry, Accepted)], seed
    )
    with database.reading() as connection:
        n_used = assets.progress(connection, asset.name).n_used
    if not planned.n_steps:
        log.info(
            f"{table.path.name} has no reading that {database.name} has not used; see `relwatch history`"
        )
    elif n_used:
        log.info(f"going on from the stored state, and its random numbers, after {n_used} readings")
    return planned


def _show(asset: Asset, planned: Replay, as_json: bool) -> None:
    from monitor.recording.logs import log_warnings

    results: list[dict[str, Any]] = []
    lines_show_progress = as_json and sys.stdout.isatty()
    try:
        with nullcontext(int) if lines_show_progress else progress("updating", planned.n_steps) as advance:
            for outcome in planned.outcomes:
                log_warnings(asset.name, outcome)
                documents = [result.to_dict() for result in outcome.results]
                if as_json:
                    print_json(documents)
                else:
                    results += documents
                advance(1)
    finally:
        # What was reached is worth seeing, even if the model then failed.
        tables.print_history(results, [vars(rule) for rule in asset.alerts])
    if results:
        say()
        tables.print_results(documents, asset.units)
