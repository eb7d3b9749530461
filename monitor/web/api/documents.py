"""An asset, and pages of its rows, as the API's documents."""

from collections.abc import Sequence
from datetime import UTC, datetime

from sqlalchemy import Connection, RowMapping

from monitor.assets.asset import Asset
from monitor.ingestion.store.listings import Document, describe_rejection, problems
from monitor.recording.log_entries import describe_entry
from storage.queries import open_alerts
from storage.queries.glances import glances


def of_assets(connection: Connection, watched: Sequence[Asset]) -> list[Document]:
    now = datetime.now(UTC)
    fleet = glances(connection, [asset.name for asset in watched], now)
    found = problems(connection, fleet, now)
    return [
        {
            "name": asset.name,
            "sensors": list(asset.sensors),
            "limit_states": list(asset.limit_states),
            "results": glance.results,
            "firing": glance.firing,
            "acknowledged": open_alerts.acknowledgements(connection, asset.name) if glance.fired else {},
            "waiting": glance.n_waiting,
            "lag_seconds": glance.lag(now),
            "rejected": glance.n_rejected,
            "problems": found[asset.name],
            "failure": glance.progress.failure,
        }
        for asset, glance in zip(watched, fleet.values(), strict=True)
    ]


def as_stored(connection: Connection, asset: str, rows: Sequence[RowMapping]) -> list[Document]:
    return [row["document"] for row in rows]


def of_log(connection: Connection, asset: str, rows: Sequence[RowMapping]) -> list[Document]:
    return list(map(describe_entry, rows))


def of_rejections(connection: Connection, asset: str, rows: Sequence[RowMapping]) -> list[Document]:
    return list(map(describe_rejection, rows))
