"""Who runs a command, for the log."""

import getpass
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

from storage.database import Database
from storage.queries.action_log import Act, Actor


def user() -> Actor:
    try:
        return Actor(getpass.getuser(), "command")
    except (KeyError, OSError):  # as in a container whose user has no name
        return Actor("unknown", "command")


@contextmanager
def acting(database: Database, asset: str) -> Iterator[Act]:
    with database.writing() as connection:
        yield Act(connection, asset, user(), datetime.now(UTC))
