"""An import with its entry in the log, from a page or a command alike."""

from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, Literal

from monitor.ingestion.files.tables import DataTable
from monitor.ingestion.importing import Report, import_table
from monitor.ingestion.untimed_rows import FileIs
from monitor.readings.entries import Entry
from storage.database import Database
from storage.errors import StorageError
from storage.queries.action_log import Act, Actor


def logged_import(
    database: Database,
    table: DataTable,
    actor: Actor,
    file_is: FileIs | None,
    *,
    action: Literal["import", "replay"] = "import",
    why: str = "",
    stored: Callable[[list[Entry]], None] = lambda entries: None,
) -> Report:
    """A file takes many transactions, so its entry follows them, also if only some were made."""
    name, path, begun = table.asset.name, table.path, False
    verb, file = ("uploaded", path.name) if actor.via == "page" else (f"{action}ed", str(path.absolute()))

    def after_batch(batch: list[Entry]) -> None:
        nonlocal begun
        begun = True
        stored(batch)

    try:
        report = import_table(database, table, file_is, after_batch)
    except BaseException:
        if begun:
            with suppress(StorageError), database.writing() as connection:
                act = Act(connection, name, actor, datetime.now(UTC))
                act.log(action, f"{verb} {path.name} in part, and was interrupted", why, file=file)
        raise
    with database.writing() as connection:
        act = Act(connection, name, actor, datetime.now(UTC))
        log_counts(act, action, f"{verb} {path.name}", report, why, file=file)
    return report


def log_counts(act: Act, action: str, what: str, report: Report, why: str = "", **details: Any) -> None:
    counts = {"new": report.new, "repeated": report.repeated, "rejected": report.rejected}
    what += ": " + ", ".join(f"{count} {kind}" for kind, count in counts.items())
    if report.conflicts:
        what += f", of which {report.conflicts} conflict with stored readings"
    act.log(action, what, why, **details | counts)
