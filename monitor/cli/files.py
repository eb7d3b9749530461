"""Reading files for commands, and telling the user what became of each row."""

import logging
from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

from monitor.assets.asset import Asset
from monitor.cli.acting import acting, user
from monitor.cli.terminal import print_json, print_table, progress, say
from monitor.daemon.presence import has_daemon
from monitor.errors import ReadingError
from monitor.ingestion.files.description import describe, describe_columns, passed_over
from monitor.ingestion.files.tables import DataTable, read_table
from monitor.ingestion.importing import Report
from monitor.ingestion.in_memory import in_memory
from monitor.ingestion.previewing import listed_rejections, previewed, tried
from monitor.ingestion.untimed_rows import FileIs
from monitor.readings.entries import Accepted, Entry, sift
from monitor.recording.editions import log_edit
from monitor.recording.logged_imports import logged_import
from monitor.recording.replaying import replay_stored_limits
from storage.database import Database
from storage.queries import stages

log = logging.getLogger(__name__)


def read_file(asset: Asset, path: Path) -> DataTable:
    with progress(f"reading {path.name}"):
        table = read_table(asset, path)
    for note in passed_over(table):
        log.warning(f"{path.name}: {note}")
    if not table.n_rows:
        filtered = f": `where` leaves out all its {table.n_filtered} rows" if table.n_filtered else ""
        log.warning(f"{path.name} holds no readings{filtered}")
    return table


def read_sound_file(asset: Asset, path: Path, skip_bad_rows: bool) -> DataTable:
    """Raises `ReadingError` for bad rows, since a result without them is not the one that was asked for."""
    table = read_file(asset, path)
    if not skip_bad_rows:
        report, _ = tried(table.entries())
        if report.rejected:
            first = f"{report.rejected} of {report.rejected + report.new} readings in {path} cannot be used:"
            raise ReadingError(
                "\n  ".join([first, *listed_rejections(report)]) + "\nMend them, or add --skip-bad-rows."
            )
    return table


def distinct_entries(table: DataTable) -> list[Accepted]:
    """The readings that count, each once. What is left out is reported."""
    entries = list(table.entries())
    _warn_of_steps(table)
    counting, rejected = in_memory(table.asset, entries)
    report = Report()
    report.reject(rejected)
    report_rejected(report)
    new, unusable = sift(entries, {})
    if repeats := len(entries) - len(new) - len(unusable):
        log.info(f"{table.path.name}: {repeats} repeated readings count once")
    return counting


def import_each(db: str, asset: Asset, paths: Iterable[Path], file_is: FileIs | None, as_json: bool) -> None:
    with Database(db) as database:
        if asset.stages:
            with database.writing() as connection:
                stages.declare(connection, asset.name, asset.stages)
        try:
            _for_each(paths, lambda path: _import(database, asset, path, file_is, as_json))
        except ReadingError:
            judge_unwatched(database, asset)  # the other files were stored
            raise
        judge_unwatched(database, asset)


def judge_unwatched(database: Database, asset: Asset) -> None:
    """Limits need no update, so they need not wait for a daemon. Their notices do."""
    if asset.limits and not has_daemon(database, asset.name):
        replay_stored_limits(database, asset, datetime.now(UTC))


def preview_each(asset: Asset, paths: Iterable[Path], as_json: bool) -> None:
    _for_each(paths, lambda path: _preview(asset, path, as_json))


def _for_each(paths: Iterable[Path], action: Callable[[Path], None]) -> None:
    """A bad file does not keep the others from their turn."""
    failures = []
    for path in paths:
        try:
            action(path)
        except ReadingError as error:
            failures.append(str(error) if path.name in str(error) else f"{path}: {error}")
    if failures:
        raise ReadingError("\n".join(failures))


def _import(database: Database, asset: Asset, path: Path, file_is: FileIs | None, as_json: bool) -> None:
    table = read_file(asset, path)
    with progress(f"storing {path.name}", table.n_rows) as advance:
        report = import_and_log(
            database, table, "import", file_is, lambda batch: advance(len({e.source for e in batch}))
        )
    _print_counts(table, report, {"new": report.new, "repeated": report.repeated}, as_json)


def import_and_log(
    database: Database,
    table: DataTable,
    action: Literal["import", "replay"],
    file_is: FileIs | None,
    stored: Callable[[list[Entry]], None],
) -> Report:
    """As the system's user, whose asset file may be an edit."""
    with acting(database, table.asset.name) as act:
        log_edit(act, table.asset)
    return logged_import(database, table, user(), file_is, action=action, stored=stored)


def _preview(asset: Asset, path: Path, as_json: bool) -> None:
    """Shows how the file is understood. Only the database could tell which readings are new."""
    table = read_file(asset, path)
    with progress(f"checking {path.name}"):
        report, shown = tried(table.entries())
    facts, columns = describe(table), describe_columns(table.layout) if table.layout else {}
    readings = [previewed(asset, entry) for entry in shown]
    if not as_json:
        say(str(path), bold=True)
        for name, text in facts.items():
            say(f"  {name}: {text}")
        say()
        print_table(["Name", "Read from"], columns.items())
        say()
        keys = list(dict.fromkeys(key for reading in readings for key in reading))
        print_table(keys, [[str(reading.get(key, "")) for key in keys] for reading in readings])
        say()
    understood = {key.replace(" ", "_"): text for key, text in facts.items()}
    _print_counts(
        table, report, {"usable": report.new}, as_json, **understood, columns=columns, readings=readings
    )


def report_rejected(report: Report) -> None:
    for line in listed_rejections(report):
        log.warning(f"rejected {line}")


def _warn_of_steps(table: DataTable) -> None:
    if warning := table.steps.warning():
        log.warning(warning)


def _print_counts(
    table: DataTable, report: Report, counts: dict[str, int], as_json: bool, **more: Any
) -> None:
    report_rejected(report)
    _warn_of_steps(table)
    blank = {name: column.n_blank for name, column in table.blanks.columns.items() if column.n_blank}
    counts = counts | {"empty": table.n_empty, "rejected": report.rejected}
    if table.settings.where:
        counts["filtered"] = table.n_filtered
    if as_json:
        print_json(
            [{"file": str(table.path), **counts, "blank": blank, "reasons": dict(report.reasons), **more}]
        )
    else:
        say(f"{table.path}: " + ", ".join(f"{count} {what}" for what, count in counts.items()))
        if table.n_empty:
            say(f"  {table.n_empty} empty: no value in any sensor's column")
        for name, count in blank.items():
            n_last = table.blanks.n_rows - table.blanks.columns[name].last
            say(
                f"  {count} blank: {name}"
                + (f", which has no value in the last {n_last} rows" if n_last else "")
            )
        for reason, count in report.reasons.most_common():
            say(f"  {count} rejected: {reason}")
    if table.n_rows and table.n_empty == table.n_rows:
        log.warning(f"{table.path.name}: every row is empty; `import --dry-run` shows which columns are read")
    for sensor, count in table.n_without_value.items():
        log.warning(f"{table.path.name}: the logger wrote NAN for {sensor} in {count} rows")
    if report.rejected and not (report.new or report.repeated or report.conflicts):
        raise ReadingError(f"{table.path}: none of its readings can be used")
