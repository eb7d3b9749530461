"""`status`, `history`, `readings`, `alerts`, `log` and `runs`: what a database holds."""

from __future__ import annotations

import logging
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import TYPE_CHECKING

import click
from click.core import ParameterSource

from monitor.cli import options, tables
from monitor.cli.tables import Document
from monitor.cli.terminal import plain, print_json, say

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from storage.queries.glances import Glance

log = logging.getLogger(__name__)

ALERT_FIRING = 3  # exit status
NOT_TO_BE_RELIED_ON = 4
_REMOVAL_IS_NEWS = timedelta(days=7)  # it may have been an accident
_TABLE_ROWS = 200

_name = click.argument("name")
_last = options.option(
    "--last",
    type=click.IntRange(1, 2**31),
    metavar="N",
    help=f"Only the last N.  [default: {_TABLE_ROWS} in a table, all in JSON or CSV]",
)

_csv = click.option("--csv", "as_csv", is_flag=True, help="Print CSV that is safe to open in a spreadsheet.")


@click.command()
@click.argument("name", required=False)
@options.db
@options.json
@options.option("--check", is_flag=True, help=f"Exit with status {ALERT_FIRING} while an alert fires.")
@options.option(
    "--strict",
    is_flag=True,
    help=f"With --check, exit with {NOT_TO_BE_RELIED_ON} if a result cannot be relied on.",
)
def status(name: str | None, db: str, as_json: bool, check: bool, strict: bool) -> None:
    """Show the latest results of every asset, or of one in detail."""
    from monitor.ingestion.store.listings import problems
    from monitor.recording.reliance import fleet_reservations
    from storage.queries import assets
    from storage.queries.glances import glances

    if strict and not check:
        raise click.UsageError("--strict goes with --check")
    with _viewing(db, name) as connection:
        now = datetime.now(UTC)
        fleet = glances(connection, [name] if name else assets.names(connection), now)
        found = {} if as_json else problems(connection, fleet, now)
        unattended = _without_daemon(db, [asset for asset, glance in fleet.items() if glance.n_waiting])
        for asset, glance in fleet.items():
            if as_json:
                print_json({**result, **_standing(glance, now)} for result in glance.results)
            else:
                _print_status(connection, asset, glance, found[asset], now, detailed=len(fleet) == 1)
            if glance.removed and as_json:
                log.warning(f"{asset}: {_removal(glance.removed)}")
            if asset in unattended:
                log.warning(f"{asset}: no daemon is running, so the readings that wait are not being used")
            if failure := glance.progress.failure:
                log.warning(f"{asset}: the last attempt at an update failed: {failure}")
            if reason := glance.refused_edit:
                log.warning(f"{asset}: an edit was refused, and the earlier version stays in force: {reason}")
        if not fleet:
            log.info("no assets yet")
        if check and any(glance.fired for glance in fleet.values()):
            raise click.exceptions.Exit(ALERT_FIRING)
        if strict:
            judged = {
                asset: glance
                for asset, glance in fleet.items()
                if name or not glance.removed or now - glance.removed < _REMOVAL_IS_NEWS
            }
            doubts = fleet_reservations(connection, judged, now)
            for asset, own in doubts.items():
                for doubt in own:
                    log.warning(f"not to be relied on: {asset}: {doubt}")
            if fleet and not judged:
                log.warning("not to be relied on: every asset has been removed")
            if any(doubts.values()) or not judged:
                raise click.exceptions.Exit(NOT_TO_BE_RELIED_ON)


def _without_daemon(db: str, names: Sequence[str]) -> set[str]:
    if not names:
        return set()
    from monitor.daemon.presence import has_daemon
    from storage.database import Database

    with Database(db, create=False) as database:
        try:
            if database.path:  # its one daemon has the whole file
                return set() if has_daemon(database, names[0]) else set(names)
            return {asset for asset in names if not has_daemon(database, asset)}
        except OSError:  # whoever may only read the folder cannot tell
            return set()


def _standing(glance: Glance, now: datetime) -> Document:
    """What keeps a result from being current. One that is current is printed just as it was published."""
    from monitor.readings.values import time_text

    lag = {"lag_seconds": round(glance.lag(now), 3)} if glance.n_waiting else {}
    return {**lag, "removed": time_text(glance.removed)} if glance.removed else lag


def _removal(time: datetime) -> str:
    return (
        f"no longer watched since {time:%Y-%m-%dT%H:%M:%SZ}, when it was removed. Its results are not current"
    )


def _print_status(
    connection: Connection,
    asset: str,
    glance: Glance,
    problems: Iterable[Document],
    now: datetime,
    detailed: bool,
) -> None:
    from storage.queries import open_alerts, runs

    latest = glance.results
    facts = [f"{latest[0]['n_readings']} readings used" if latest else "no result yet"]
    if latest and latest[0]["time"]:
        facts.append(f"the latest from {latest[0]['time']}")
    if glance.n_waiting:
        facts.append(f"{glance.n_waiting} waiting for an update (lag {glance.lag(now):,.0f} s)")
    if glance.n_rejected:
        facts.append(f"{glance.n_rejected} rejected")
    if failed := runs.count_failed(connection, asset):
        facts.append(f"{failed} failed runs")
    if glance.waiting_stage:
        facts.append(f"stage {glance.waiting_stage} waiting for an update")
    say(f"{asset}: {', '.join(facts)}", bold=True)
    if glance.removed:
        say(f"REMOVED: {_removal(glance.removed)}", fg="yellow", bold=True)
    acknowledged = open_alerts.acknowledgements(connection, asset) if glance.fired else {}
    for alert in glance.firing:
        say(f"ALERT {alert} is firing", fg="red", bold=True)
        if alert in acknowledged:
            say(f"  {tables.acknowledgement(acknowledged[alert])}")
    tables.print_problems(problems)
    if latest:
        tables.print_results(latest, glance.description.get("units"), posterior=detailed)
    if not detailed:
        say()


@click.command()
@_name
@options.db
@options.json
@_csv
@_last
def history(name: str, db: str, as_json: bool, as_csv: bool, last: int | None) -> None:
    """List an asset's results, oldest first."""
    from storage.queries import assets, old_results, results

    with _viewing(db, name) as connection:
        rules = (assets.description(connection, name) or {}).get("alerts", [])
        thinned = old_results.thinned_until(connection, name)
    if as_csv:
        _export(results.listing, name, db, as_json, last)
    else:
        _list("results", results.listing, partial(tables.print_history, rules=rules), name, db, as_json, last)
    if thinned:
        log.info(
            f"the results stored until {thinned:%Y-%m-%dT%H:%M:%SZ} are thinned; each day keeps its worst"
        )


@click.command()
@_name
@options.db
@options.json
@_csv
@_last
@options.option("--rejected", is_flag=True, help="List what was not accepted, with the reasons.")
def readings(name: str, db: str, as_json: bool, as_csv: bool, last: int | None, rejected: bool) -> None:
    """List an asset's readings, in order of arrival."""
    from monitor.cli.export import reading_rows
    from monitor.ingestion.store.listings import list_readings, list_rejections

    if as_csv:
        _export(list_rejections if rejected else reading_rows, name, db, as_json, last)
    elif rejected:
        _list("rejections", list_rejections, tables.print_rejections, name, db, as_json, last)
    else:
        _list("readings", list_readings, tables.print_readings, name, db, as_json, last)


@click.command()
@_name
@options.db
@options.json
@_last
def alerts(name: str, db: str, as_json: bool, last: int | None) -> None:
    """List the times that an asset's alerts fired and resolved."""
    from storage.queries import alerts

    _list("alerts", alerts.listing, tables.print_alerts, name, db, as_json, last)


@click.command("log")
@_name
@options.db
@options.json
@_last
def show_log(name: str, db: str, as_json: bool, last: int | None) -> None:
    """List who did what to an asset, when and why."""
    from monitor.recording.log_entries import list_entries

    _list("entries in its log", list_entries, tables.print_log, name, db, as_json, last)


@click.command()
@_name
@options.db
@options.json
@_last
@options.option("--failed", is_flag=True, help="List only the runs that failed, with their output.")
def runs(name: str, db: str, as_json: bool, last: int | None, failed: bool) -> None:
    """List the stored runs of an asset's slow model."""
    from monitor.recording.stored_runs import list_runs

    what, show = ("failed runs", tables.print_failed_runs) if failed else ("stored runs", tables.print_runs)
    _list(what, partial(list_runs, failed=failed), show, name, db, as_json, last)


def _list(
    what: str,
    fetch: Callable[[Connection, str, int | None], Iterable[Document]],
    show: Callable[[Sequence[Document]], None],
    name: str,
    db: str,
    as_json: bool,
    last: int | None,
) -> None:
    with _viewing(db, name) as connection:
        if as_json:
            print_json(fetch(connection, name, last))
            return
        documents = list(fetch(connection, name, last or _TABLE_ROWS + 1))
    show(documents[-(last or _TABLE_ROWS) :])
    if not documents:
        log.info(f"{name} has no {what}")
    elif last is None and len(documents) > _TABLE_ROWS:
        log.info(f"these are the last {_TABLE_ROWS}; --last or --json gives more")


def _export(
    fetch: Callable[[Connection, str, int | None], Iterable[Document]],
    name: str,
    db: str,
    as_json: bool,
    last: int | None,
) -> None:
    from monitor.cli.export import csv_lines

    if as_json and click.get_current_context().get_parameter_source("as_json") == ParameterSource.COMMANDLINE:
        raise click.UsageError("give either --csv or --json")
    with _viewing(db, name) as connection:
        for line in csv_lines(lambda: fetch(connection, name, last)):
            click.echo(plain(line) if sys.stdout.isatty() else line.encode(errors="backslashreplace"))


@contextmanager
def _viewing(db: str, name: str | None) -> Iterator[Connection]:
    from storage.database import Database
    from storage.queries import assets, rejections

    with Database(db, create=False) as database, database.reading() as connection:
        names = assets.names(connection)
        # Messages for a misspelt asset are kept under the name that they came with.
        if name is not None and name not in names and not rejections.count(connection, name):
            raise options.unknown_asset(name, names, database.name)
        yield connection
