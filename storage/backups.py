"""Backups. Whatever the database, a backup is one SQLite file with the same tables."""

import os
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

from filelock import FileLock, Timeout
from sqlalchemy import Connection

from storage import copying, migrations, postgresql, schema
from storage.database import LOCK, Database
from storage.errors import StorageError, UnusableDatabase
from storage.queries.action_log import ALL_ASSETS, Act, Actor

Advance = Callable[[int], None]

_PATIENCE = 1.0  # seconds for a daemon that has just stopped to let go


def back_up(database: Database, file: Path, overwrite: bool, advance: Advance = lambda rows: None) -> None:
    """Of one moment, and holding up no writer. `file` appears only once it is whole and on disk."""
    file = file.resolve()
    _check_destination(database, file, overwrite)
    with TemporaryDirectory(prefix=".relwatch-backup-", dir=file.parent) as folder:
        draft = Path(folder, file.name)
        if database.path:
            _copy_file(database.path, draft)
        else:
            with Database(draft) as copy, copy.writing() as target, database.reading() as source:
                copying.replace_all(source, target, advance)
        with _sqlite(draft) as connection:
            connection.execute("PRAGMA journal_mode = DELETE")  # so that a read-only disk can serve it
        _check_sound(draft, f"the copy of {database.name}")
        _sync(draft)
        _check_destination(database, file, overwrite)  # again, since copying takes time
        draft.replace(file)
    with suppress(OSError):  # not every system can sync a folder
        _sync(file.parent)


def restore(
    file: Path, location: str, overwrite: bool, actor: Actor, advance: Advance = lambda rows: None
) -> str:
    """In one transaction, so a failure leaves what was there. Returns the name of the database."""
    with _opened_backup(file) as backup, _opened_target(location) as database:
        if database.path and database.path.samefile(file):
            raise UnusableDatabase(f"{file} is the database itself; name another with --db")
        with _writing_alone(database) as target, backup.reading() as source:
            replaces = copying.has_data(target)
            if replaces and not overwrite:
                raise UnusableDatabase(
                    f"{database.name} holds data; --overwrite replaces all but its log and tokens"
                )
            copying.replace_all(source, target, advance)
            what = f"restored the backup {file.name}" + (", in place of the data held" if replaces else "")
            Act(target, ALL_ASSETS, actor, datetime.now(UTC)).log(
                "restore-backup", what, file=str(file.absolute()), replaced=replaces
            )
        return database.name


def _check_destination(database: Database, file: Path, overwrite: bool) -> None:
    if not file.parent.is_dir():
        raise UnusableDatabase(f"{file} cannot be made: there is no folder {file.parent}")
    if database.path and str(file) in (f"{database.path}{end}" for end in ("", "-wal", "-shm", f".{LOCK}")):
        raise UnusableDatabase(f"{file} belongs to the database itself; give the backup another name")
    if Path(f"{file}-wal").exists():  # SQLite would apply that log to the backup
        raise UnusableDatabase(f"{file} is a database in use, or one that was not closed; name another file")
    if file.exists() and not (overwrite and file.is_file()):
        remedy = "--overwrite replaces it" if file.is_file() else "it is not a regular file"
        raise UnusableDatabase(f"{file} exists; {remedy}")


@contextmanager
def _opened_backup(file: Path) -> Iterator[Database]:
    """One from an earlier release is migrated in a copy, so that the backup never changes."""
    if not file.is_file():
        raise UnusableDatabase(f"there is no backup at {file}")
    file = file.resolve()
    _check_sound(file, str(file))
    with ExitStack() as stack:
        if _revision(file) in set(migrations.known_revisions()) - {schema.REVISION}:
            copy = Path(stack.enter_context(TemporaryDirectory()), file.name)
            _copy_file(file, copy)
            file = copy
        yield stack.enter_context(Database(file, create=False))


def _opened_target(location: str) -> Database:
    try:
        return Database(location)
    except StorageError as error:
        if getattr(error.__cause__, "sqlite_errorcode", 0) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            raise UnusableDatabase(f"{error}; move it aside, with any -wal and -shm files") from None
        raise


@contextmanager
def _writing_alone(database: Database) -> Iterator[Connection]:
    in_use = StorageError(f"{database.name} is in use; stop the daemons and other programs on it first")
    with ExitStack() as stack:
        if database.path:
            try:
                stack.enter_context(FileLock(f"{database.path}.{LOCK}", timeout=_PATIENCE))
            except Timeout:
                raise in_use from None
        connection = stack.enter_context(database.writing())
        if not database.path:
            deadline = time.monotonic() + _PATIENCE
            while postgresql.count_other_users(connection):
                if time.monotonic() > deadline:
                    raise in_use
                time.sleep(0.1)
            # A daemon that starts from here on waits, and then finds the restored data.
            connection.exec_driver_sql(f"LOCK TABLE {', '.join(table.name for table in copying.TABLES)}")
        yield connection


@contextmanager
def _sqlite(file: Path) -> Iterator[sqlite3.Connection]:
    try:
        with closing(sqlite3.connect(file)) as connection:
            yield connection
    except sqlite3.Error as error:
        raise StorageError(f"{file}: {error}") from error


def _copy_file(source: Path, copy: Path) -> None:
    with _sqlite(source) as connection:
        connection.execute("VACUUM INTO ?", [str(copy)])


def _revision(file: Path) -> str | None:
    with suppress(StorageError), _sqlite(file) as connection:
        return connection.execute("SELECT max(version_num) FROM alembic_version").fetchone()[0]
    return None


def _check_sound(file: Path, name: str) -> None:
    try:
        with _sqlite(file) as connection:
            verdict = connection.execute("PRAGMA quick_check(1)").fetchone()[0]
    except StorageError as error:
        verdict = error.__cause__
    if verdict != "ok":
        raise UnusableDatabase(f"{name} is not a sound backup: {verdict}")


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDWR if path.is_file() else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
