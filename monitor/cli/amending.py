"""`retract` and `retry`: taking stored readings out of the evidence, and rejected ones into it."""

from __future__ import annotations

import logging
import os
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click

from monitor.cli import options, tables
from monitor.cli.terminal import print_json, progress, say
from monitor.errors import AssetError

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from storage.database import Database

log = logging.getLogger(__name__)

_NUMBER = click.IntRange(1, 2**63 - 1)


# What is to be retracted never comes from the environment, where a forgotten variable could widen it.
@click.command()
@click.argument("name")
@click.option("--reading", type=_NUMBER, metavar="N", help="One reading, by its number in `readings`.")
@click.option(
    "--sensor", metavar="NAME", help="A sensor or channel, with --id, --time, --from, --to or --all."
)
@click.option("--id", "given_id", metavar="ID", help="The sensor's reading with this id.")
@click.option("--time", metavar="TIME", help="The sensor's readings at this time.")
@click.option(
    "--from", "since", metavar="TIME", help="Its readings at this time and after, also those to come."
)
@click.option("--to", "until", metavar="TIME", help="Its readings at this time and before.")
@click.option("--all", "everything", is_flag=True, help="All its readings, also those to come.")
@click.option("--reason", metavar="TEXT", help="Why; it is kept on record.")
@click.option("--undo", type=_NUMBER, metavar="N", help="Put back what retraction N withdrew.")
@click.option("--list", "listing", is_flag=True, help="List the retractions.")
@options.db
@options.json
def retract(
    name: str,
    reading: int | None,
    sensor: str | None,
    given_id: str | None,
    time: str | None,
    since: str | None,
    until: str | None,
    everything: bool,
    reason: str | None,
    undo: int | None,
    listing: bool,
    db: str,
    as_json: bool,
) -> None:
    """Withdraw a reading, or a sensor over a period, and recompute the result.

    Earlier results stay on record. NAME may also be an asset file or its folder.
    """
    from monitor.cli.acting import acting
    from monitor.ingestion.store.listings import list_retractions
    from monitor.recording import actions
    from storage.database import Database

    if sum([reading is not None, sensor is not None, undo is not None, listing]) != 1:
        raise click.UsageError("give one of --reading, --sensor, --undo and --list")
    scopes = [given_id is not None, time is not None, since is not None or until is not None, everything]
    if sum(scopes) != (sensor is not None):
        raise click.UsageError("--sensor goes with one of --id, --time, --from and --to, or --all")
    if not undo and bool(reason and reason.strip()) == listing:
        raise click.UsageError("--reason is needed to retract, and has no meaning with --list")

    with Database(db, create=False) as database:
        name, path = _find_asset(database, name)
        if listing:
            with database.reading() as connection:
                (print_json if as_json else tables.print_retractions)(list_retractions(connection, name))
            return
        with acting(database, name) as act:
            connection, why = act.connection, reason or ""
            if sensor is not None and given_id is not None:
                reading = _with_id(connection, name, sensor, given_id)
            if undo:
                done = actions.restore(act, undo, why)
            elif reading:
                done = actions.retract_reading(act, reading, why)
            else:
                ends = (since, until) if time is None else (time, time)
                first, last = (_time(connection, name, end) for end in ends)
                done = actions.retract_period(act, sensor or "", first, last, why)
                if time is not None and not done.count:
                    raise click.BadParameter(f"{sensor} has no reading to retract then", param_hint="--time")
        if as_json:
            print_json(
                [{"asset": name, "retraction": done.number, "readings": done.count, "undone": bool(undo)}]
            )
        elif undo:
            say(f"Retraction {undo} is undone, and {done.count} readings are back.")
        else:
            say(f"Retraction {done.number} withdrew {done.count} readings; `--undo {done.number}` undoes it.")
        _recompute(database, name, path, show=not as_json)


def _find_asset(database: Database, name: str) -> tuple[str, str | None]:
    """Its name and file. A name that the database knows goes before a file or folder."""
    from storage.queries import assets

    with database.reading() as connection:
        known = assets.names(connection)
        if name in known:
            return name, assets.declaration(connection, name)[0]
    path = name
    if os.path.exists(path):
        from monitor.assets.loading import load_asset

        name = load_asset(path).name
    if name not in known:
        raise options.unknown_asset(name, known, database.name)
    return name, path


def _with_id(connection: Connection, asset: str, sensor: str, given_id: str) -> int:
    from storage.queries import readings

    rows = readings.find(connection, asset, sensor=sensor, given_id=given_id)
    if not rows:
        raise click.BadParameter(f"{sensor} has no reading with id {given_id!r}", param_hint="--id")
    return int(rows[0]["id"])


def _time(connection: Connection, asset: str, text: str | None) -> datetime | None:
    from monitor.assets.values.zones import parse_zone
    from monitor.readings.values import to_time
    from storage.queries import assets

    return (
        None if text is None else to_time(text, parse_zone(assets.timezone(connection, asset)), in_file=False)
    )


def _recompute(database: Database, name: str, path: str | None, show: bool) -> None:
    from monitor.assets.loading import load_asset
    from monitor.cli.acting import acting
    from monitor.daemon.presence import has_daemon
    from monitor.recording.editions import log_edit
    from monitor.recording.recorder import Recorder
    from monitor.recording.replaying import replay_stored_limits
    from storage.errors import Overtaken

    if has_daemon(database, name):
        log.info("the daemon that is running on this database recomputes the result")
        return
    try:
        asset = load_asset(path) if path else None
        if asset is None or asset.name != name:
            raise AssetError(f"its asset file is not at {path}")
        with acting(database, name) as act:
            log_edit(act, asset)
        replay_stored_limits(database, asset)
        recorder, last = Recorder(database, asset, live=False), None
        with progress("recomputing"):
            while outcome := recorder.catch_up(datetime.now(UTC)):
                last = outcome
    except Overtaken:
        log.info("another process is updating this asset, and recomputes the result")
    except AssetError as error:
        log.warning(f"that is stored, but the result is out of date until {name} is next updated: {error}")
    else:
        if last and show:
            tables.print_results([result.to_dict() for result in last.results], posterior=False)


@click.command()
@options.asset
@options.db
@options.json
def retry(asset_path: Path, db: str, as_json: bool) -> None:
    """Try an asset's rejected messages and rows again, once its asset file is mended.

    Let a running daemon reload the mended file first; its log says when it has.
    """
    from monitor.assets.loading import load_asset
    from monitor.cli.acting import acting
    from monitor.cli.files import judge_unwatched, report_rejected
    from monitor.ingestion.retrying import retry_rejected
    from monitor.recording.editions import log_edit
    from monitor.recording.logged_imports import log_counts
    from storage.database import Database

    asset = load_asset(asset_path)
    with Database(db, create=False) as database, progress("retrying"):
        with acting(database, asset.name) as act:
            log_edit(act, asset)
        report = retry_rejected(database, asset)
        with acting(database, asset.name) as act:
            log_counts(act, "retry", "tried the rejected readings again", report)
        judge_unwatched(database, asset)
    report_rejected(report)
    counts = {"new": report.new, "repeated": report.repeated, "rejected": report.rejected}
    if as_json:
        print_json([{"asset": asset.name, **counts}])
    else:
        say(f"{asset.name}: {report.new} new, {report.repeated} repeated, {report.rejected} still rejected")
