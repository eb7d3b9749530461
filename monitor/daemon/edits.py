"""Whether new or edited files may come into force. This runs in a process of its own."""

from pathlib import Path

from monitor.alerts.delivery.sending import check_destinations
from monitor.assets.edition import Edition
from monitor.assets.loading import load_asset
from monitor.errors import AssetError
from monitor.recording.stored_runs import keep_runs
from monitor.updating.trial import try_model
from storage.database import Database
from storage.queries import assets, readings


def try_edit(name: str, path: Path, database: Database) -> Edition:
    """Raises `AssetError` with the reason if they may not. A new asset's `name` is empty."""
    asset = load_asset(path)
    if name and asset.name != name:
        raise AssetError(f"{path}: `name` cannot change from `{name}` to `{asset.name}` without a restart")
    check_destinations(asset)
    with database.reading() as connection:
        for sensor in assets.declaration(connection, asset.name)[1]:
            if sensor not in asset.inputs and readings.any_counting(connection, asset.name, sensor):
                raise AssetError(
                    f"{path}: it lacks the sensor `{sensor}`, whose stored readings count; "
                    "put it back, or retract them"
                )
    keep_runs(asset, database)
    try_model(asset)
    return asset.edition
