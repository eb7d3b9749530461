"""Each asset's construction stages, and the one that a user last set."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import Connection, bindparam, func, insert, select, update

from storage.queries import assets
from storage.schema import Standing, readings, stages

_COLUMNS = stages.c["names", "set_to", "set_after", "times_set", "times_used"]
_OF_ASSET = select(*_COLUMNS).where(stages.c.asset == bindparam("asset"))


@dataclass(frozen=True)
class Stages:
    names: Sequence[str] = ()
    set_to: str | None = None
    set_after: int = 0
    times_set: int = 0
    times_used: int = 0

    @property
    def waiting(self) -> bool:
        """Whether the stage was set since the latest update."""
        return self.times_set > self.times_used


def get(connection: Connection, asset: str) -> Stages:
    row = connection.execute(_OF_ASSET, {"asset": asset}).first()
    return Stages(*row) if row else Stages()


def declare(connection: Connection, asset: str, names: Sequence[str]) -> None:
    """Note the stages that the asset file lists. Adds the asset if it is new."""
    assets.lock(connection, asset)
    row = {"names": list(names)}
    if not connection.execute(update(stages).where(stages.c.asset == asset), row).rowcount:
        connection.execute(insert(stages), vars(Stages()) | row | {"asset": asset})


def set_stage(connection: Connection, asset: str, stage: str) -> None:
    assets.lock(connection, asset)  # so that no reading with a lower id is stored after this
    newest = connection.scalar(select(func.max(readings.c.id))) or 0
    change = update(stages).values(set_to=stage, set_after=newest, times_set=stages.c.times_set + 1)
    connection.execute(change.where(stages.c.asset == asset))


def mark_used(connection: Connection, asset: str, times_set: int) -> None:
    connection.execute(update(stages).where(stages.c.asset == asset), {"times_used": times_set})


def assets_with_waiting(connection: Connection) -> list[str]:
    return list(connection.scalars(select(stages.c.asset).where(stages.c.times_set > stages.c.times_used)))


def named_by_readings(connection: Connection, asset: str, after: int, *, used_only: bool) -> set[str]:
    """By the readings whose ids are above `after`."""
    query = select(readings.c.stage).distinct().where(readings.c.asset == asset, readings.c.id > after)
    query = query.where(readings.c.stage.is_not(None), *[readings.c.ordinal.is_not(None)] * used_only)
    query = query.where(readings.c.standing.not_in([Standing.RETRACTED, Standing.EXCLUDED]))
    return set(connection.scalars(query))
