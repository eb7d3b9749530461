"""Alerts that are pending or firing, or whose resolution has still to be announced."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, bindparam, delete, insert, select

from storage.schema import open_alerts

_OF_ASSET = (
    select(*open_alerts.c["name", "state", "since", "document", "told", "told_at", "acknowledged"])
    .where(open_alerts.c.asset == bindparam("asset"))
    .order_by(open_alerts.c.since, open_alerts.c.name)
)


@dataclass(frozen=True)
class OpenAlert:
    state: str  # "pending", "firing" or "resolved"
    since: datetime
    document: dict[str, Any]
    told: list[str]
    told_at: datetime | None
    acknowledged: dict[str, str] | None = None  # `who`, `time` and `note`


def get(connection: Connection, asset: str) -> dict[str, OpenAlert]:
    """By name."""
    return {row[0]: OpenAlert(*row[1:]) for row in connection.execute(_OF_ASSET, {"asset": asset})}


def names(connection: Connection) -> list[tuple[str, str]]:
    """Of all assets: the asset's name, and the alert's."""
    return [(asset, name) for asset, name in connection.execute(select(*open_alerts.c["asset", "name"]))]


def change(
    connection: Connection, asset: str, before: Mapping[str, OpenAlert], after: Mapping[str, OpenAlert]
) -> None:
    remove(connection, asset, [name for name, entry in before.items() if after.get(name) != entry])
    if changed := [name for name, entry in after.items() if before.get(name) != entry]:
        rows = [vars(after[name]) | {"asset": asset, "name": name} for name in changed]
        connection.execute(insert(open_alerts), rows)


def remove(connection: Connection, asset: str, names: Collection[str]) -> None:
    if names:
        connection.execute(
            delete(open_alerts).where(open_alerts.c.asset == asset, open_alerts.c.name.in_(names))
        )


def acknowledgements(connection: Connection, asset: str) -> dict[str, dict[str, str]]:
    """Of the firing alerts that have one, by name."""
    entries = get(connection, asset).items()
    return {name: each.acknowledged for name, each in entries if each.state == "firing" and each.acknowledged}
