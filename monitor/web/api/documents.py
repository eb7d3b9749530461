"""An asset, and pages of its rows, as the API's documents."""

from collections.abc import Sequence
from datetime import UTC, datetime

from sqlalchemy import Connection, RowMapping

from monitor.assets.asset import Asset
from monitor.ingestion.store.listings import Document, describe_rejection, problems
from monitor.recording.log_entries import describe_entry
from storage.queries import alerts, assets, open_alerts, readings, rejections, results


def of_asset(connection: Connection, asset: Asset) -> Document:
    return {
        "name": asset.name,
        "sensors": list(asset.sensors),
        "limit_states": list(asset.limit_states),
        "results": results.latest(connection, asset.name),
        "firing": alerts.firing(connection, asset.name),
        "acknowledged": open_alerts.acknowledgements(connection, asset.name),
        "waiting": readings.count_waiting(connection, asset.name),
        "rejected": rejections.count(connection, asset.name),
        "problems": problems(connection, asset.name, datetime.now(UTC)),
        "failure": assets.progress(connection, asset.name).failure,
    }


def as_stored(connection: Connection, asset: str, rows: Sequence[RowMapping]) -> list[Document]:
    return [row["document"] for row in rows]


def of_log(connection: Connection, asset: str, rows: Sequence[RowMapping]) -> list[Document]:
    return list(map(describe_entry, rows))


def of_rejections(connection: Connection, asset: str, rows: Sequence[RowMapping]) -> list[Document]:
    return list(map(describe_rejection, rows))
