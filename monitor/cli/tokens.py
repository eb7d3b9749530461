"""`token add`, `token list` and `token revoke`."""

import logging

import click

from monitor.cli import options
from monitor.cli.terminal import print_json, print_table, say
from monitor.readings.values import time_text
from monitor.web.access.roles import ROLES

log = logging.getLogger(__name__)

_reason = click.option("--reason", default="", metavar="TEXT", help="Why, for the record.")


@click.group()
def token() -> None:
    """Add, list and revoke named tokens for HTTP. A running daemon follows at once."""


@token.command()
@click.argument("name")
@click.option(
    "--role",
    type=click.Choice(ROLES),
    required=True,
    help="A viewer reads, a gateway also posts readings, and an operator does everything.",
)
@_reason
@options.db
@options.json
def add(name: str, role: str, reason: str, db: str, as_json: bool) -> None:
    """Make a token for the person or program NAME, and print it, once."""
    from monitor.cli.acting import acting
    from monitor.web.access import named_tokens
    from storage.database import Database
    from storage.queries import tokens
    from storage.queries.action_log import ALL_ASSETS

    with Database(db) as database, acting(database, ALL_ASSETS) as act:
        is_first = not tokens.any_added(act.connection)
        secret = named_tokens.add(act, name, role, reason)
    if as_json:
        print_json([{"name": name, "role": role, "token": secret}])
    else:
        say(secret)
        log.info(f"that is the token of {name}, as {role}, in {database.name}; it cannot be shown again")
    if is_first:
        log.info("from now on every request needs a token, on loopback too")


@token.command("list")
@options.db
@options.json
def list_tokens(db: str, as_json: bool) -> None:
    """List the tokens' names and roles, the revoked ones too."""
    from storage.database import Database
    from storage.queries import tokens

    with Database(db, create=False) as database, database.reading() as connection:
        rows = tokens.listing(connection)
    times = ("created", "revoked")
    listed = [
        {"name": row["name"], "role": row["role"]}
        | {key: row[key] and time_text(row[key].replace(microsecond=0)) for key in times}
        for row in rows
    ]
    if as_json:
        print_json(listed)
    elif listed:
        print_table(list(listed[0]), ([cell or "" for cell in each.values()] for each in listed))
    else:
        log.info(f"{database.name} has no named tokens")


@token.command()
@click.argument("name")
@_reason
@options.db
@options.json
def revoke(name: str, reason: str, db: str, as_json: bool) -> None:
    """End a token, and the browser sessions that were opened with it."""
    from monitor.cli.acting import acting
    from monitor.web.access import named_tokens
    from storage.database import Database
    from storage.queries.action_log import ALL_ASSETS

    with Database(db, create=False) as database, acting(database, ALL_ASSETS) as act:
        named_tokens.revoke(act, name, reason)
    if as_json:
        print_json([{"name": name, "revoked": time_text(act.now.replace(microsecond=0))}])
    else:
        say(f"The token of {name} is revoked.")
