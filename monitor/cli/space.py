"""`space`: what a database's bytes are spent on, and getting some of them back."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

import click

from monitor.cli import options
from monitor.cli.tables import Document
from monitor.cli.terminal import print_json, print_table, progress, say
from monitor.errors import AssetError, RelwatchError

if TYPE_CHECKING:
    from storage.database import Database
    from storage.space import Usage

log = logging.getLogger(__name__)

_RUNS_AT_A_TIME = 500
_GAP = 0.01  # seconds between transactions, for a daemon's writers


def _age(context: click.Context, option: click.Parameter, text: str | None) -> timedelta | None:
    from monitor.assets.sections.history import parse_age

    try:
        return None if text is None else parse_age(text)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


# What deletes never comes from the environment, where a forgotten variable could cost a history.
@click.command()
@click.argument("name", required=False)
@options.db
@options.json
@click.option(
    "--thin-after", metavar="DURATION", callback=_age, help="Use this in place of the asset files' own."
)
@click.option("--thin", is_flag=True, help="Remove the old results that thinning does not keep.")
@click.option("--prune-runs", is_flag=True, help="Remove the stored runs of models that no longer exist.")
@click.option(
    "--compact", is_flag=True, help="Give free space back to the file system. Stop the daemon first."
)
def space(
    name: str | None,
    db: str,
    as_json: bool,
    thin_after: timedelta | None,
    thin: bool,
    prune_runs: bool,
    compact: bool,
) -> None:
    """Show what takes the space, and what could be removed. Only the flags change anything."""
    from storage import space as stored
    from storage.database import Database
    from storage.queries import assets

    with Database(db, create=False) as database, ExitStack() as stack:
        if compact:
            stack.enter_context(_without_daemons(database))
        with database.reading() as connection:
            known = assets.names(connection)
            if name is not None and name not in known:
                raise options.unknown_asset(name, known, database.name)
            (before, _), usage = stored.size(connection), stored.usage(connection)
        names, lines = [name] if name else sorted(usage), list[Document]()
        ages = {each: _thin_after(database, each) if thin_after is None else thin_after for each in names}
        if thin and all(age is None for age in ages.values()):
            raise click.UsageError(
                "no asset file sets `thin_after` under [history]; set it, or give --thin-after"
            )
        with progress("going through the assets", len(names)) as advance:
            for asset in names:
                spare = {
                    "results": _thinned(database, asset, ages[asset], thin),
                    "runs": _pruned(database, asset, prune_runs),
                }
                lines += _lines(asset, usage[asset], spare, {"results": thin, "runs": prune_runs})
                advance(1)
        if compact:
            stored.compact(database)
        with database.reading() as connection:
            size, free = stored.size(connection)
    whole = {"asset": None, "kind": "database", "bytes": size, "free_bytes": free}
    whole["returned_bytes"] = max(before - size, 0) if compact else 0
    if as_json:
        print_json([*lines, whole])
    else:
        _print(lines, whole, database.name)


@contextmanager
def _without_daemons(database: Database) -> Iterator[None]:
    from monitor.daemon.presence import sole_use
    from storage.queries import leases

    refusal = RelwatchError(
        f"a daemon is running on {database.name}, and --compact would hold up its readings; stop it first. "
        "Free space is used again for new rows even so"
    )
    with ExitStack() as stack:
        if database.path:
            try:
                stack.enter_context(sole_use(database))
            except RelwatchError:
                raise refusal from None
        else:
            with database.reading() as connection:
                if leases.live_daemons(connection):
                    raise refusal
        yield


def _thin_after(database: Database, asset: str) -> timedelta | None:
    """From the asset file alone, so that no model is run."""
    from monitor.assets.document.table import Table
    from monitor.assets.sections.history import read_thin_after
    from monitor.common.text_files import read_text
    from storage.queries import assets

    with database.reading() as connection:
        path, _ = assets.declaration(connection, asset)
        is_refused = asset in assets.refused_edits(connection)
    if path is None:
        return None
    try:
        document = Table.parse(read_text(Path(path)), Path(path))
        if is_refused or document.text("name") != asset:
            raise AssetError(f"{path} is not the version in force")
        return read_thin_after(document)
    except AssetError as error:
        log.warning(f"{asset}: its `thin_after` is not known: {error}")
        return None


def _thinned(database: Database, asset: str, after: timedelta | None, removing: bool) -> int | None:
    from monitor.cli.acting import user
    from monitor.recording.thinning.thinner import Thinner

    if after is None:
        return None
    thinner, total = Thinner(database, asset, after, datetime.now(UTC)), 0
    if not removing:
        return thinner.count()
    for count in thinner.thin(user()):
        total += count
        time.sleep(_GAP)
    return total


def _pruned(database: Database, asset: str, removing: bool) -> int | None:
    from monitor.cli.acting import acting
    from monitor.recording.pruning import obsolete_runs, prune

    try:
        obsolete = obsolete_runs(database, asset)
    except AssetError as error:
        log.warning(f"{asset}: all its runs are kept, since it is not known which could be reused: {error}")
        return None
    total, removed = sum(obsolete.by_model.values()), 0
    if not removing:
        return total
    for first in range(0, total, _RUNS_AT_A_TIME):
        with acting(database, asset) as act:
            removed += prune(act, obsolete, _RUNS_AT_A_TIME, is_first=not first)
        time.sleep(_GAP)
    return removed


def _lines(
    asset: str, usage: Mapping[str, Usage], spare: Mapping[str, int | None], removed: Mapping[str, bool]
) -> Iterator[Document]:
    for kind, (n_rows, n_bytes) in usage.items():
        count = spare.get(kind)
        yield {"asset": asset or None, "kind": kind, "rows": n_rows, "bytes": n_bytes} | {
            "spare_rows": count,
            "spare_bytes": count and n_bytes * count // n_rows,
            "removed": bool(count and removed[kind]),
        }


def _print(lines: Sequence[Document], whole: Document, name: str) -> None:
    def cells(line: Document) -> list[str]:
        count = line["spare_rows"]
        spare = f"{count:,} row{'s' * (count > 1)}, {_size(line['spare_bytes'])}" if count else ""
        fate = ["", spare] if line["removed"] else [spare, ""]
        return [line["asset"] or "(no asset)", line["kind"], f"{line['rows']:,}", _size(line["bytes"]), *fate]

    print_table(["asset", "kind", ">rows", ">size", ">could go", ">removed"], map(cells, lines))
    free = f", of which {_size(whole['free_bytes'])} are free" if whole["free_bytes"] else ""
    returned = f"; {_size(whole['returned_bytes'])} were given back" if whole["returned_bytes"] else ""
    say(f"{name} takes {_size(whole['bytes'])}{free}{returned}")
    to_thin = {line["spare_rows"] for line in lines if line["kind"] == "results"}
    if to_thin <= {None}:
        log.info("no `thin_after` is in force; --thin-after 30d shows what thinning would remove")
    elif not any(to_thin):
        log.info("thinning finds nothing to remove")


def _size(n_bytes: int) -> str:
    unit, name = next((each for each in ((1e9, "GB"), (1e6, "MB")) if n_bytes >= each[0]), (1e3, "kB"))
    return f"{n_bytes / unit:,.1f} {name}"
