"""Readings and rejections as the database holds them."""

import hashlib
from datetime import datetime
from typing import Any

from sqlalchemy import RowMapping

from monitor.assets.asset import Asset
from monitor.errors import AssetError, ReadingError
from monitor.readings.checking import check_reading
from monitor.readings.entries import Accepted, Rejected, to_fields
from monitor.readings.reading import Reading


def digest(identity: str) -> bytes:
    return hashlib.blake2b(identity.encode(), digest_size=16).digest()


def reading_row(asset: Asset, entry: Accepted, received: datetime) -> dict[str, Any]:
    reading = entry.reading
    return {
        "asset": asset.name,
        "identity": entry.identity and digest(entry.identity),
        "sensor": reading.sensor,
        "value": reading.value,
        "unit": asset.sensors[reading.sensor].unit,
        "time": reading.time,
        "given_id": reading.id,
        "stage": reading.stage,
        "relation": reading.relation,
        "conditions": reading.conditions,
        "metadata": reading.metadata,
        "source": entry.source,
        "received": received,
    }


def rejection_row(asset: str, entry: Rejected, received: datetime) -> dict[str, Any]:
    return {
        "asset": asset,
        "identity": entry.identity and digest(entry.identity),
        "kind": entry.kind,
        "reason": entry.reason,
        "payload": entry.payload,
        "source": entry.source,
        "received": received,
    }


def to_reading(row: RowMapping) -> Reading:
    return Reading(
        sensor=row["sensor"],
        value=row["value"],
        time=row["time"],
        id=row["given_id"],
        stage=row["stage"],
        relation=row["relation"],
        conditions=row["conditions"],
        metadata=row["metadata"],
    )


def to_current_reading(asset: Asset, row: RowMapping) -> Reading:
    """The reading as the asset file takes it now, which may have been edited since it was stored."""
    try:
        return check_reading(asset, {**row["metadata"], **to_fields(to_reading(row)), "unit": row["unit"]})
    except ReadingError as error:
        raise AssetError(
            f"{asset.path}: the stored reading from {row['source']} no longer fits it: {error}. "
            "Undo the edit, or give the asset a new name to start afresh"
        ) from None
