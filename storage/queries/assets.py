"""How far each asset has been updated, and under which files."""

from contextlib import suppress
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, bindparam, insert, select, update
from sqlalchemy.exc import IntegrityError

from storage.errors import Overtaken
from storage.schema import assets


@dataclass(frozen=True)
class Progress:
    revision: int = 0
    n_used: int = 0
    configuration: str | None = None
    failure: str | None = None
    n_counted: int = 0
    amendments_used: int = 0
    amendments: int = 0

    @property
    def amended(self) -> bool:
        """Whether readings that the latest update may have used have changed since."""
        return self.amendments > self.amendments_used


# Building a statement takes longer than running it, so those of every update are built once.
_OWN = assets.c.name == bindparam("asset")
_LOCK = select(assets.c.name).where(_OWN).with_for_update()
_PROGRESS = select(*(assets.c[field.name] for field in fields(Progress))).where(_OWN)
_ADVANCE = update(assets).where(_OWN, assets.c.revision == bindparam("before"))
_DECLARATION = select(assets.c.path, assets.c.inputs).where(_OWN)


def lock(connection: Connection, asset: str) -> None:
    """Make other writers to this asset wait for the end of the transaction. Adds the asset if it is new."""
    if connection.scalar(_LOCK, {"asset": asset}) is None:
        with suppress(IntegrityError), connection.begin_nested():  # another writer may be adding it too
            connection.execute(insert(assets), vars(Progress()) | {"name": asset})
        connection.scalar(_LOCK, {"asset": asset})


def lock_if_known(connection: Connection, asset: str) -> None:
    connection.execute(_LOCK, {"asset": asset})


def names(connection: Connection) -> list[str]:
    return list(connection.scalars(select(assets.c.name).order_by(assets.c.name)))


def progress(connection: Connection, asset: str) -> Progress:
    row = connection.execute(_PROGRESS, {"asset": asset}).first()
    return Progress(*row) if row else Progress()


def advance(connection: Connection, asset: str, to: Progress, near_threshold: bool = False) -> None:
    """Record the next update, and lock the asset. Raises `Overtaken` unless it follows on the stored one."""
    if to.revision == 1:
        lock(connection, asset)
    values = {name: value for name, value in vars(to).items() if name != "amendments"}  # others raise that
    values |= {"asset": asset, "before": to.revision - 1, "near_threshold": near_threshold}
    if not connection.execute(_ADVANCE, values).rowcount:
        raise Overtaken(f"another process updated {asset} in this database at the same time")


def note_amendment(connection: Connection, asset: str) -> None:
    connection.execute(
        update(assets).where(assets.c.name == asset).values(amendments=assets.c.amendments + 1)
    )


def declaration(connection: Connection, asset: str) -> tuple[str | None, dict[str, dict[str, Any]]]:
    """The path of the asset file, and the settings of each input."""
    row = connection.execute(_DECLARATION, {"asset": asset}).first()
    return (row.path, row.inputs or {}) if row else (None, {})


def timezone(connection: Connection, asset: str) -> str:
    """Its name, which is stored with each input."""
    return next((settings["timezone"] for settings in declaration(connection, asset)[1].values()), "UTC")


def declare(connection: Connection, asset: str, path: str, inputs: dict[str, dict[str, Any]]) -> None:
    connection.execute(update(assets).where(assets.c.name == asset), {"path": path, "inputs": inputs})


def set_failure(connection: Connection, asset: str, failure: str | None) -> None:
    connection.execute(update(assets).where(assets.c.name == asset), {"failure": failure})


def description(connection: Connection, name: str) -> dict[str, Any] | None:
    """Of the asset file behind the latest update: see `monitor.recording.description`."""
    return connection.scalar(select(assets.c.description).where(assets.c.name == name))


def describe(connection: Connection, asset: str, description: dict[str, Any]) -> None:
    connection.execute(update(assets).where(assets.c.name == asset), {"description": description})


def refused_edits(connection: Connection) -> dict[str, str]:
    """By asset: why its files, as they are now, are not in force."""
    query = select(assets.c.name, assets.c.refused_edit).where(assets.c.refused_edit.is_not(None))
    return dict(connection.execute(query).all())


def set_refused_edit(connection: Connection, asset: str, reason: str | None) -> None:
    connection.execute(update(assets).where(assets.c.name == asset), {"refused_edit": reason})


def set_removed(connection: Connection, asset: str, time: datetime | None) -> bool:
    """Returns whether that is news."""
    was_otherwise = assets.c.removed.is_(None) if time else assets.c.removed.is_not(None)
    change = update(assets).where(assets.c.name == asset, was_otherwise)
    return bool(connection.execute(change, {"removed": time}).rowcount)


def near_threshold(connection: Connection) -> list[str]:
    return list(connection.scalars(select(assets.c.name).where(assets.c.near_threshold)))
