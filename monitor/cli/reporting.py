"""`report`: one HTML file for the record."""

import os
from datetime import UTC, datetime
from pathlib import Path

import click

from monitor.cli import options
from monitor.cli.terminal import say
from monitor.common.spelling import suggestion


@click.command()
@click.argument("name")
@options.db
@options.option(
    "--output",
    type=click.Path(path_type=Path, dir_okay=False),
    metavar="FILE",
    help="Where to write it.  [default: NAME-DATE-TIME.html]",
)
@click.option("--overwrite", is_flag=True, help="Replace FILE if it exists.")
def report(name: str, db: str, output: Path | None, overwrite: bool) -> None:
    """Write an asset's plots, priors and readings to one self-contained HTML file."""
    from monitor.web.dashboard.report import report_text
    from storage.database import Database
    from storage.queries import assets

    now = datetime.now(UTC)
    with Database(db, create=False) as database, database.reading() as connection:
        if name not in (names := assets.names(connection)):
            message = f"{database.name} has no asset {name!r}; {suggestion(name, names)}"
            raise click.BadParameter(message, param_hint="NAME")
        output = output or Path(f"{name}-{now:%Y%m%d-%H%M%S}.html")
        if output.exists() and not (overwrite and output.is_file()):
            remedy = "--overwrite replaces it" if output.is_file() else "it is not a regular file"
            raise click.BadParameter(f"{output} exists; {remedy}", param_hint="--output")
        if not output.parent.is_dir():
            raise click.BadParameter(f"there is no folder {output.parent}", param_hint="--output")
        draft = output.with_name(f".{output.name}.{os.getpid()}")  # so that half a report is never left
        try:
            with draft.open("w", encoding="utf-8", errors="backslashreplace", newline="\n") as file:
                file.writelines(report_text(connection, name, now))
            draft.replace(output)
        finally:
            draft.unlink(missing_ok=True)
    say(str(output))
