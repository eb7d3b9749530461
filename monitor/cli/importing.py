"""`import`: readings from files into the database."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from monitor.cli import options

if TYPE_CHECKING:
    from monitor.ingestion.untimed_rows import FileIs


@click.command("import")
@options.asset
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=options.PATH)
@options.db
@options.file_is
@click.option("--dry-run", is_flag=True, help="Show how each file is understood, and store nothing.")
@options.json
def import_files(
    asset_path: Path, files: tuple[Path, ...], db: str, file_is: FileIs | None, dry_run: bool, as_json: bool
) -> None:
    """Store the readings in files. A daemon on the same database picks them up."""
    from monitor.assets.loading import load_asset
    from monitor.cli.files import import_each, preview_each

    if dry_run and file_is:
        raise click.UsageError("--file-is has no meaning with --dry-run, which does not open the database")
    asset = load_asset(asset_path)
    if dry_run:
        preview_each(asset, files, as_json)
    else:
        import_each(db, asset, files, file_is, as_json)
