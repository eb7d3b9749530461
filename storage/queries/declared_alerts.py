"""The names of an asset's alerts, which are known even if no update has ever ended."""

import json
from collections.abc import Sequence

from sqlalchemy import Connection

from storage.queries import assets, properties


def declare(connection: Connection, asset: str, names: Sequence[str]) -> None:
    if properties.get(connection, f"alerts {asset}") != (text := json.dumps(names)):
        properties.put(connection, f"alerts {asset}", text)


def names(connection: Connection, asset: str) -> list[str]:
    """Earlier releases kept them only in the description."""
    if declared := properties.get(connection, f"alerts {asset}"):
        return list(json.loads(declared))
    return list((assets.description(connection, asset) or {}).get("alert_names", []))
