"""`report`: one HTML file for the record."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable
from datetime import UTC, datetime, time
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from monitor.cli import options
from monitor.cli.terminal import say
from monitor.errors import ReadingError

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from storage.queries.periods import Period

_PRIVATE = ("metadata", "source")  # they bear on no result, and may hold whatever a sender put there


@click.command()
@click.argument("name")
@options.option("--title", metavar="TEXT", help="[default: Reliability report: NAME]")
@options.option("--author", metavar="TEXT", help="Who signs it.  [default: a line to fill in]")
@click.option("--from", "since", metavar="TIME", help="The period's start.  [default: the first reading]")
@click.option("--to", "until", metavar="TIME", help="Its end, which the verdict is of.  [default: now]")
@options.db
@options.option(
    "--output",
    type=click.Path(path_type=Path, dir_okay=False),
    metavar="FILE",
    help="Where to write it.  [default: NAME-DATE-TIME.html]",
)
@click.option("--overwrite", is_flag=True, help="Replace FILE if it exists.")
def report(
    name: str,
    title: str | None,
    author: str | None,
    since: str | None,
    until: str | None,
    db: str,
    output: Path | None,
    overwrite: bool,
) -> None:
    """Write a report to sign and to check, as one self-contained HTML file."""
    from monitor.web.report.document import ReportOrder, report_text
    from storage.database import Database
    from storage.queries import assets

    now = datetime.now(UTC)
    with Database(db, create=False) as database, database.reading() as connection:
        if name not in (names := assets.names(connection)):
            raise options.unknown_asset(name, names, database.name)
        request = ReportOrder(name, title, author, _period(connection, name, since, until, now), now)
        output = output or Path(f"{name}-{now:%Y%m%d-%H%M%S}.html")
        if output.exists() and not (overwrite and output.is_file()):
            remedy = "--overwrite replaces it" if output.is_file() else "it is not a regular file"
            raise click.BadParameter(f"{output} exists; {remedy}", param_hint="--output")
        if not output.parent.is_dir():
            raise click.BadParameter(f"there is no folder {output.parent}", param_hint="--output")
        draft = output.with_name(f".{output.name}.{os.getpid()}")  # so that half a report is never left
        try:
            with draft.open("w", encoding="utf-8", errors="backslashreplace", newline="\n") as file:
                file.writelines(report_text(connection, request, partial(_export, connection, name)))
            draft.replace(output)
        finally:
            draft.unlink(missing_ok=True)
    say(str(output))


def _period(
    connection: Connection, asset: str, since: str | None, until: str | None, now: datetime
) -> Period:
    """Times without a zone are the asset's own, and a date stands for the whole day."""
    from monitor.assets.values.zones import parse_zone
    from monitor.readings.values import to_time
    from storage.queries import assets
    from storage.queries.periods import Period

    zone = parse_zone(assets.timezone(connection, asset))

    def parsed(text: str | None, option: str) -> datetime | None:
        try:
            return None if text is None else to_time(text, zone, in_file=False)
        except ReadingError as error:
            raise click.BadParameter(str(error), param_hint=option) from None

    start, end = parsed(since, "--from"), parsed(until, "--to")
    if end and end < now and re.fullmatch(r"\d+[-./]\d+[-./]\d+|\d{8}", (until or "").strip()):
        end = datetime.combine(end.astimezone(zone), time.max, zone).astimezone(UTC)
    if start and start > min(end or now, now):
        raise click.BadParameter("lies after the period's end", param_hint="--from")
    return Period(start, end if end and end < now else None)


def _export(connection: Connection, asset: str, is_wanted: Callable[[int], bool]) -> Iterable[str]:
    from monitor.cli.export import csv_lines, reading_rows

    rows = [row for row in reading_rows(connection, asset, None) if is_wanted(row["number"])]
    return csv_lines(lambda: ({key: row[key] for key in row if key not in _PRIVATE} for row in rows))
