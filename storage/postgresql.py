"""Connecting to PostgreSQL, with the settings that relwatch's promises rest on."""

from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event, func, select, text

from storage.errors import UnusableDatabase
from storage.schema import json_text

# Left to itself, the driver waits many minutes for a server that has gone silent. The URL overrules these.
_DEFAULTS = {
    "application_name": "relwatch",
    "connect_timeout": 10,
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "keepalives_count": 4,
    "tcp_user_timeout": 30_000,  # milliseconds
}
_MIGRATION_LOCK = int.from_bytes(b"relwatch")


def engine(url: URL) -> Engine:
    if url.drivername not in ("postgres", "postgresql", "postgresql+psycopg"):
        raise UnusableDatabase(f"relwatch does not use {url.drivername}; begin the URL with postgresql://")
    defaults = {key: value for key, value in _DEFAULTS.items() if key not in url.query}
    try:
        made = create_engine(
            url.set(drivername="postgresql+psycopg"),
            connect_args=defaults | {"client_encoding": "utf8"},
            isolation_level="READ COMMITTED",  # a writer that waited for a lock must see what came before
            json_serializer=json_text,
            pool_pre_ping=True,
        )
    except ImportError:
        raise UnusableDatabase(
            'PostgreSQL needs the driver psycopg; install it with `pip install "relwatch[postgresql]"`'
        ) from None
    event.listen(made, "connect", _set_up_session)
    return made


def _set_up_session(connection: Any, record: object) -> None:
    if (encoding := connection.info.parameter_status("server_encoding")) != "UTF8":
        connection.close()
        raise UnusableDatabase(
            f"the PostgreSQL database is in {encoding}, which cannot hold all text; "
            "make one with `createdb --encoding=UTF8 --template=template0`"
        )
    # A reading is acknowledged once it is committed, so the commit must wait for the disk.
    if connection.execute("SHOW synchronous_commit").fetchone() == ("off",):
        connection.execute("SET synchronous_commit = on")
    # The planner takes a survey of a fleet for heavy work, and would spend seconds compiling it.
    connection.execute("SET jit = off")
    connection.commit()


def lock_for_migration(connection: Connection) -> None:
    """Until the transaction ends. Of several that start at once, one migrates and the rest find it done."""
    connection.execute(select(func.pg_advisory_xact_lock(_MIGRATION_LOCK)))


def count_other_users(connection: Connection) -> int:
    """Connections to this database that are relwatch's, or that were made under the same user name."""
    connection.execute(select(func.pg_stat_clear_snapshot()))
    query = text(
        "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() "
        "AND pid <> pg_backend_pid() AND (usename = current_user OR application_name = 'relwatch')"
    )
    return connection.execute(query).scalar_one()
