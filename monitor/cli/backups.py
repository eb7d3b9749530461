"""`backup` and `restore`."""

from pathlib import Path

import click

from monitor.cli import options
from monitor.cli.terminal import progress, say


# `--overwrite` never comes from the environment, where a forgotten variable could cost a database.
@click.command()
@click.argument("file", type=options.PATH)
@options.db
@click.option("--overwrite", is_flag=True, help="Replace FILE if it exists.")
def backup(file: Path, db: str, overwrite: bool) -> None:
    """Copy the database to one SQLite file, also while the daemon runs."""
    from storage import backups
    from storage.database import Database

    with Database(db, create=False) as database, progress("backing up") as advance:
        backups.back_up(database, file, overwrite, advance)
    say(f"backed up {database.name} to {file}")


@click.command()
@click.argument("file", type=options.PATH)
@options.db
@click.option(
    "--overwrite", is_flag=True, help="Replace all that the database holds, but its log and tokens."
)
def restore(file: Path, db: str, overwrite: bool) -> None:
    """Fill a database from a backup. No daemon may be running on it."""
    from monitor.cli.acting import user
    from storage import backups

    with progress("restoring") as advance:
        name = backups.restore(file, db, overwrite, user(), advance)
    say(f"restored {name} from {file}")
