"""Whether a daemon is running on a database."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from monitor.errors import RelwatchError
from storage.database import LOCK, Database
from storage.queries import leases


def beside(database: Database, suffix: str) -> Path:
    """Beside a SQLite file; for a database on a server, in the working folder."""
    return Path(f"{database.path or Path('relwatch.db').resolve()}.{suffix}")


@contextmanager
def sole_use(database: Database) -> Iterator[None]:
    """Two daemons would take the broker's session from each other, or corrupt the embedded one's files."""
    lock = FileLock(beside(database, LOCK))
    try:
        lock.acquire(timeout=1)
    except Timeout:
        hint = "several daemons need PostgreSQL and a --broker"
        raise RelwatchError(f"another daemon is running on {database.name}; {hint}") from None
    try:
        yield
    finally:
        lock.release()


def has_daemon(database: Database, asset: str) -> bool:
    """On PostgreSQL, only one that runs `asset` counts."""
    if database.path is None:
        with database.reading() as connection:
            return any(asset in details["assets"] for details in leases.live_daemons(connection).values())
    try:
        with FileLock(beside(database, LOCK), timeout=0):
            return False
    except Timeout:
        return True
