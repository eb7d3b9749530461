"""How far each asset has been updated, and its fitted state."""

from contextlib import suppress
from dataclasses import dataclass

from sqlalchemy import Connection, bindparam, insert, select, update
from sqlalchemy.exc import IntegrityError

from storage.errors import Overtaken
from storage.schema import assets, states

_LOCK = select(assets.c.name).where(assets.c.name == bindparam("asset")).with_for_update()


@dataclass(frozen=True)
class Progress:
    revision: int = 0
    n_used: int = 0
    configuration: str | None = None
    failure: str | None = None


def lock(connection: Connection, asset: str) -> None:
    """Make other writers to this asset wait for the end of the transaction. Adds the asset if it is new."""
    if connection.scalar(_LOCK, {"asset": asset}) is None:
        with suppress(IntegrityError), connection.begin_nested():  # another writer may be adding it too
            connection.execute(insert(assets), {"name": asset, "revision": 0, "n_used": 0})
        connection.scalar(_LOCK, {"asset": asset})


def names(connection: Connection) -> list[str]:
    return list(connection.scalars(select(assets.c.name).order_by(assets.c.name)))


def progress(connection: Connection, asset: str) -> Progress:
    query = select(assets.c.revision, assets.c.n_used, assets.c.configuration, assets.c.failure)
    row = connection.execute(query.where(assets.c.name == asset)).first()
    return Progress(*row) if row else Progress()


def state(connection: Connection, asset: str) -> bytes | None:
    return connection.scalar(select(states.c.state).where(states.c.asset == asset))


def advance(connection: Connection, asset: str, to: Progress, new_state: bytes) -> None:
    """Record the next update. Raises `Overtaken` unless it follows directly on the stored one."""
    lock(connection, asset)
    step = update(assets).where(assets.c.name == asset, assets.c.revision == to.revision - 1)
    if not connection.execute(step, vars(to)).rowcount:
        raise Overtaken(f"another process updated {asset} in this database at the same time")
    if not connection.execute(update(states).where(states.c.asset == asset), {"state": new_state}).rowcount:
        connection.execute(insert(states), {"asset": asset, "state": new_state})


def set_failure(connection: Connection, asset: str, failure: str | None) -> None:
    connection.execute(update(assets).where(assets.c.name == asset), {"failure": failure})
