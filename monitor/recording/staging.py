"""The current stage: the furthest among the one last set and those that later readings name."""

import logging
from collections.abc import Collection, Sequence

from sqlalchemy import Connection, RowMapping

from monitor.assets.asset import Asset
from storage.database import Database
from storage.queries import stages
from storage.queries.stages import Stages

log = logging.getLogger(__name__)


def current_stage(connection: Connection, asset: str, stored: Stages) -> str:
    """As the next update will have it."""
    after = stored.set_after if stored.set_to in stored.names else 0
    named = stages.named_by_readings(connection, asset, after, used_only=False)
    return _furthest(stored.names, {stored.set_to, *named})


def stage_override(
    database: Database, asset: Asset, stored: Stages, rows: Sequence[RowMapping], *, refit: bool
) -> str | None:
    """The stage of an update that uses `rows`, or `None` where the readings would set it rightly anyway."""
    later = [row["stage"] for row in rows if row["id"] > stored.set_after]
    if stored.set_to is None or not (stored.waiting or refit or len(later) < len(rows)):
        return None
    if stored.set_to not in asset.stages:
        log.warning(
            f"{asset.name}: the stage was set to `{stored.set_to}`, which the asset file does not list"
        )
        return None
    with database.reading() as connection:
        named = stages.named_by_readings(connection, asset.name, stored.set_after, used_only=True)
    return _furthest(asset.stages, {stored.set_to, *named, *later})


def _furthest(names: Sequence[str], reached: Collection[str | None]) -> str:
    return next((name for name in reversed(names) if name in reached), names[0])
