"""Opening a database, and its two kinds of transaction."""

import copy
import json
import re
import sqlite3
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any, Self

from sqlalchemy import URL, Connection, Engine, create_engine, inspect, make_url, text
from sqlalchemy.exc import ArgumentError, SQLAlchemyError

from storage import postgresql, schema
from storage.errors import NoDatabase, StorageError, UnusableDatabase
from storage.queries import leases
from storage.queries.leases import Lease, Writer

LOCK = "lock"  # the suffix of the file beside a SQLite database that its daemon holds
LOCK_WAIT = 20.0  # seconds that a SQLite writer waits for another
_RETRY = 0.0005  # seconds
_OLDEST_SQLITE = (3, 35)  # for RETURNING
_PRAGMAS = (
    "synchronous = FULL",
    "fullfsync = ON",  # macOS's fsync stops at the disk's cache
    "wal_autocheckpoint = 4000",  # pages. Each is then copied into the file once for many changes.
    "journal_size_limit = 33554432",  # bytes, to which the log shrinks after a large transaction
)

_MEANT_FOR_A_SERVER = re.compile(r"^postgres\S*:|(^|\s)(password|dbname)\s*=|:\S*@\S+/")


class Database:
    """A relwatch database, migrated to this release. Threads may share one; each process opens its own."""

    def __init__(self, location: str | Path, *, create: bool = True) -> None:
        """`location` is a SQLite path or an SQLAlchemy URL."""
        url = _url(str(location))
        self.path = _sqlite_path(url, create) if url.get_backend_name() == "sqlite" else None
        if self.path:
            url = url.set(database=str(self.path))
        # `location` is for other processes, and may hold a password. `name` is for messages.
        self.location = url.render_as_string(hide_password=False) if self.path is None else str(self.path)
        self.name = str(self.path or url.set(query={}))
        self._writer: Writer | None = None
        self._lease: Lease | None = None
        self._engine = _engine(url)
        try:
            self._prepare(create)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._engine.dispose()

    def fenced(self, writer: Writer | None, lease: Lease | None = None) -> Self:
        """A view on the same connections, whose writes raise `LeaseLost` once `lease` has changed hands.

        A SQLite file has one daemon, and needs no fence.
        """
        view = copy.copy(self)
        if not self.path:
            view._writer, view._lease = writer, lease
        return view

    def reading(self) -> AbstractContextManager[Connection]:
        """A consistent view that holds up no writer."""
        return self._transaction(writes=False)

    def writing(self) -> AbstractContextManager[Connection]:
        """All or nothing, and on disk by the time the block ends."""
        return self._transaction(writes=True)

    def run_alone(self, statement: str) -> None:
        """For one that no transaction can hold."""
        with self._connect() as connection:
            if not self.path:
                connection.execution_options(isolation_level="AUTOCOMMIT")
            connection.exec_driver_sql(statement).close()

    @contextmanager
    def _transaction(self, writes: bool) -> Iterator[Connection]:
        with self._connect() as connection:
            if self.path:
                if not connection.in_transaction():  # in SQLAlchemy's books, so that it commits
                    connection.begin()
                _begin_on_sqlite(connection.connection.driver_connection, writes)
            elif not writes:
                connection.execution_options(isolation_level="REPEATABLE READ")
            elif self._writer:
                leases.label(connection, self._writer)
            yield connection
            if writes and self._lease:
                leases.check(connection, self._lease)  # last, so that its lock is held for the least time
            connection.commit()

    @contextmanager
    def _connect(self) -> Iterator[Connection]:
        try:
            with self._engine.connect() as connection:
                if self.path and not connection.info:
                    for pragma in _PRAGMAS:
                        connection.exec_driver_sql(f"PRAGMA {pragma}")
                    connection.info["set up"] = True
                yield connection
        except (SQLAlchemyError, sqlite3.Error) as error:
            cause = getattr(error, "orig", None) or error  # the wrapper would quote statement and values
            unusable = _sqlite_code(cause) in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CANTOPEN)
            raise (UnusableDatabase if unusable else StorageError)(f"{self.name}: {cause}") from cause

    def _prepare(self, create: bool) -> None:
        with self.reading() as connection:
            tables = set(inspect(connection).get_table_names())
            versioned = "alembic_version" in tables
            revision = (
                connection.scalar(text("SELECT version_num FROM alembic_version")) if versioned else None
            )
        if revision == schema.REVISION:
            if self.path and create:
                self._use_write_ahead_log()  # a backup that was copied into place has none
            return
        if not tables and not create:
            raise NoDatabase(f"{self.name} is empty, and not a relwatch database")
        if revision is None and (not create or tables & set(schema.metadata.tables)):
            raise UnusableDatabase(f"{self.name} is not a relwatch database")

        from storage import migrations  # Alembic is slow to load, and seldom needed

        if revision is not None and revision not in migrations.known_revisions():
            raise UnusableDatabase(
                f"{self.name} was made by a newer relwatch, or by another program (schema {revision!r})"
            )
        if self.path:
            self._use_write_ahead_log()
        with self.writing() as connection:
            if not self.path:
                postgresql.lock_for_migration(connection)
            migrations.upgrade(connection)

    def _use_write_ahead_log(self) -> None:
        """Lets readers and a writer work at once. SQLite does not wait for the lock that the switch takes."""
        deadline = time.monotonic() + LOCK_WAIT
        while True:
            try:
                with self._connect() as connection:
                    connection.exec_driver_sql("PRAGMA journal_mode = WAL")
                return
            except StorageError as error:
                if _sqlite_code(error.__cause__) != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                    raise
                time.sleep(0.05)


def _begin_on_sqlite(driver: Any, writes: bool) -> None:
    """A writer must lock before it reads: a lock taken later fails without waiting.

    Left to itself, SQLite tries ever less often, so whoever has waited longest is the least likely to get in.
    """
    if not writes:
        driver.execute("BEGIN")
        return
    began = time.monotonic()
    driver.execute("PRAGMA busy_timeout = 0")
    try:
        while True:
            try:
                driver.execute("BEGIN IMMEDIATE")
                return
            except sqlite3.OperationalError as error:
                waited = time.monotonic() - began
                if _sqlite_code(error) != sqlite3.SQLITE_BUSY or waited > LOCK_WAIT:
                    raise
                time.sleep(_RETRY + waited / 200)
    finally:
        driver.execute(f"PRAGMA busy_timeout = {LOCK_WAIT * 1000:.0f}")


def would_recur(error: BaseException) -> bool:
    """Whether a write failed for what was written, and not for the state of the database."""
    if not isinstance(error, StorageError | SQLAlchemyError):
        return True
    cause = getattr(error, "orig", None) or error.__cause__
    if isinstance(cause, SQLAlchemyError):
        return would_recur(cause)
    # PostgreSQL's classes of data exceptions and of program limits
    return (
        str(getattr(cause, "sqlstate", ""))[:2] in ("22", "54")
        or _sqlite_code(cause) == sqlite3.SQLITE_TOOBIG
    )


def _url(location: str) -> URL:
    """No complaint quotes `location`, which may hold a password."""
    not_understood = UnusableDatabase(
        "the database URL is not understood; write postgresql://USER:PASSWORD@HOST:PORT/NAME, "
        "with %40 for an @ in the password"
    )
    if "://" not in location:
        if _MEANT_FOR_A_SERVER.search(location):
            raise not_understood
        return URL.create("sqlite", database=location)
    try:
        url = make_url(location)
    except (ArgumentError, ValueError):
        raise not_understood from None
    # After a bare @, the rest of a password would be shown as the name of a host or database.
    if url.password and "@" in location.partition("@")[2].partition("?")[0] + "".join(url.query):
        raise not_understood
    return url


def _sqlite_path(url: URL, create: bool) -> Path:
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        found, needed = (".".join(map(str, each)) for each in (sqlite3.sqlite_version_info, _OLDEST_SQLITE))
        raise UnusableDatabase(
            f"this Python has SQLite {found}, and relwatch needs {needed} or later; "
            "use a newer Python, or PostgreSQL"
        )
    if not url.database or url.database == ":memory:":
        raise UnusableDatabase("a SQLite database must be a file, so that it outlasts the process")
    path = Path(url.database).expanduser().resolve()
    if path.is_dir():
        raise UnusableDatabase(f"{path} is a folder, not a database")
    if not create and not path.exists():
        raise NoDatabase(f"there is no database at {path}: name one with --db")
    if not path.parent.is_dir():
        raise UnusableDatabase(f"{path} cannot be made: there is no folder {path.parent}")
    return path


def _engine(url: URL) -> Engine:
    try:
        if url.get_backend_name() in ("postgres", "postgresql"):
            return postgresql.engine(url)
        if url.get_backend_name() == "sqlite":
            # The driver would begin transactions late, and not at all for DDL, so `_transaction` does it.
            arguments = {"timeout": LOCK_WAIT, "isolation_level": None}
            return create_engine(
                url, connect_args=arguments, json_serializer=schema.json_text, json_deserializer=_from_json
            )
    except (ArgumentError, ImportError) as error:
        raise UnusableDatabase(f"no driver is installed for {url.drivername} databases: {error}") from None
    raise UnusableDatabase(f"relwatch has no driver for {url.drivername}; use SQLite or PostgreSQL")


def _from_json(text: str) -> object:
    return {} if text == "{}" else json.loads(text)  # most readings have no conditions and no metadata


def _sqlite_code(error: BaseException | None) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF
