"""Which daemons are alive, and what each holds. Only for PostgreSQL, whose clock alone counts.

A daemon renews its own row, and its leases stand while that row does. A lease's token grows with each
change of hands, so a write that checks it cannot come from an earlier holder. Nothing here waits for a row
that is locked, since its holder may be frozen.
"""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from sqlalchemy import ColumnElement, Connection, delete, func, insert, select, text, update

from storage.errors import LeaseLost
from storage.schema import daemons, leases

_NOW = func.timezone("UTC", func.clock_timestamp())
_LIVE = select(daemons.c.name).where(daemons.c.expires > _NOW)


@dataclass(frozen=True)
class Lease:
    name: str
    token: int


@dataclass(frozen=True)
class Writer:
    """A daemon, as its transactions name it."""

    name: str
    patience: float  # seconds that it may be silent, between renewals or within a transaction


def label(connection: Connection, writer: Writer) -> None:
    """Begin a transaction that cannot keep its locks if the writer freezes."""
    connection.execute(
        select(
            func.set_config("application_name", writer.name, True),
            func.set_config("idle_in_transaction_session_timeout", f"{writer.patience * 1000:.0f}", True),
        )
    )


def check(connection: Connection, lease: Lease) -> None:
    """Raises `LeaseLost`, or else keeps the lease from changing hands until the transaction ends."""
    query = select(leases.c.token).where(leases.c.name == lease.name).with_for_update(read=True)
    if connection.scalar(query) != lease.token:
        raise LeaseLost(f"another daemon has taken over {lease.name}")


def add(connection: Connection, names: Collection[str]) -> None:
    from sqlalchemy.dialects import postgresql  # slow to load, and every command loads this module

    if new := sorted(set(names) - set(connection.scalars(select(leases.c.name)))):
        rows = [{"name": name, "token": 0} for name in new]
        connection.execute(postgresql.insert(leases).on_conflict_do_nothing(), rows)


def renew(
    connection: Connection, writer: Writer, details: dict[str, Any], have_changed: bool = False
) -> None:
    expires = _NOW + timedelta(seconds=writer.patience)
    own = update(daemons).where(daemons.c.name == writer.name).values(expires=expires)
    if not connection.execute(own.values(details=details) if have_changed else own).rowcount:
        connection.execute(insert(daemons).values(name=writer.name, expires=expires, details=details))


def evict_expired(connection: Connection) -> None:
    """Also ends their transactions: the server's timeout misses one that froze while sending a statement."""
    expired = select(daemons.c.name).where(daemons.c.expires <= _NOW)
    if names := list(connection.scalars(expired)):
        ending = text(
            "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = ANY(:names) "
            "AND datname = current_database() AND usename = current_user AND pid <> pg_backend_pid()"
        )
        connection.execute(ending, {"names": names})
        unlocked = expired.where(daemons.c.name.in_(names)).with_for_update(skip_locked=True)
        connection.execute(delete(daemons).where(daemons.c.name.in_(unlocked)))


def leave(connection: Connection, daemon: str) -> None:
    connection.execute(delete(daemons).where(daemons.c.name == daemon))


def live_daemons(connection: Connection) -> dict[str, dict[str, Any]]:
    """Each one's details, by name."""
    return dict(connection.execute(_LIVE.add_columns(daemons.c.details)).all())


def holders(connection: Connection) -> dict[Lease, str]:
    """The leases of live daemons."""
    rows = connection.execute(select(leases).where(leases.c.holder.in_(_LIVE)))
    return {Lease(row.name, row.token): row.holder for row in rows}


def take(connection: Connection, names: Collection[str], daemon: str) -> None:
    """Those of them that no live daemon holds."""
    free = leases.c.holder.is_(None) | leases.c.holder.not_in(_LIVE)
    _hand_over(connection, leases.c.name.in_(names) & free, daemon)


def release(connection: Connection, names: Collection[str], daemon: str) -> None:
    _hand_over(connection, leases.c.name.in_(names) & (leases.c.holder == daemon), None)


def _hand_over(connection: Connection, which: ColumnElement[bool], holder: str | None) -> None:
    names = connection.scalars(select(leases.c.name).where(which).with_for_update(skip_locked=True)).all()
    change = update(leases).values(holder=holder, token=leases.c.token + 1)
    connection.execute(change.where(leases.c.name.in_(names)))
