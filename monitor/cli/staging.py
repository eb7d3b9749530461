"""`stage`: shows or sets the construction stage."""

from __future__ import annotations

import os
from collections.abc import Sequence

import click

from monitor.cli import options
from monitor.cli.terminal import print_json, say
from monitor.common.spelling import suggestion


@click.command()
@click.argument("name")
@click.argument("new_stage", metavar="[STAGE]", required=False)
@click.option("--reason", default="", metavar="TEXT", help="Why, for the record.")
@options.db
@options.json
def stage(name: str, new_stage: str | None, reason: str, db: str, as_json: bool) -> None:
    """Show an asset's construction stages, or set the current one.

    A daemon on the same database then updates and publishes. Readings that come later move the stage on
    again. NAME may also be an asset file or its folder, which needs no daemon to have run.
    """
    from dataclasses import replace

    from monitor.cli.acting import acting
    from monitor.recording import actions
    from monitor.recording.staging import current_stage
    from storage.database import Database
    from storage.queries import stages

    name, names = _find_stages(name, db)
    if not names:
        raise click.BadParameter(f"the asset file of {name!r} lists no `stages`", param_hint="NAME")
    if new_stage is not None and new_stage not in names:
        message = f"unknown stage `{new_stage}`; {suggestion(new_stage, names)}"
        raise click.BadParameter(message, param_hint="STAGE")

    current = names[0]
    if new_stage is not None or _exists(db):
        with Database(db, create=new_stage is not None) as database:
            if new_stage is not None:
                with acting(database, name) as act:
                    actions.set_stage(act, names, new_stage, reason)
            with database.reading() as connection:
                current = current_stage(connection, name, replace(stages.get(connection, name), names=names))
    if as_json:
        print_json([{"asset": name, "stage": current, "stages": list(names)}])
    elif new_stage is not None:
        say(f"{name} is now in stage {current}. The daemon updates it at once, or when it next starts.")
    else:
        for each in names:
            say(f"{'*' if each == current else ' '} {each}", bold=each == current)


def _find_stages(name: str, db: str) -> tuple[str, Sequence[str]]:
    """The asset's name and stages. A name that the database knows goes before a file or folder."""
    from storage.database import Database
    from storage.queries import assets, stages

    known: list[str] = []
    if _exists(db) or not os.path.exists(name):
        with Database(db, create=False) as database, database.reading() as connection:
            known = assets.names(connection)
            names = stages.get(connection, name).names
        if names or (name in known and not os.path.exists(name)):
            return name, names
    if not os.path.exists(name):
        message = f"{name!r} is neither a file nor an asset in the database; {suggestion(name, known)}"
        raise click.BadParameter(message, param_hint="NAME")

    from monitor.assets.loading import load_asset

    asset = load_asset(name)
    return asset.name, asset.stages


def _exists(db: str) -> bool:
    from storage.database import Database
    from storage.errors import NoDatabase

    try:
        Database(db, create=False).close()
    except NoDatabase:
        return False
    return True
