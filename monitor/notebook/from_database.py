"""A daemon's readings, state and results, copied for a `Tracker`."""

import weakref
from datetime import UTC, datetime
from itertools import groupby

from monitor.assets.asset import Asset
from monitor.ingestion.store.rows import to_current_reading
from monitor.notebook.given_readings import GivenReadings
from monitor.notebook.trail import Trail
from monitor.recording.stored_runs import keep_runs
from monitor.recording.stored_state import StoredState, received
from monitor.updating.updater import Updater
from storage.database import Database
from storage.queries import results

_RESULTS = 2000


def copy_stored(asset: Asset, db: str, given: GivenReadings, trail: Trail, seed: int | None) -> Updater:
    """Fills `given` and `trail`. The database stays open only for a slow model's stored runs."""
    database = Database(db, create=False)
    close = weakref.finalize(given, database.close)
    keep_runs(asset, database, adding=False)
    with database.reading() as connection:
        stored = StoredState(connection, asset)
        updater = stored.updater(datetime.now(UTC), seed)
        given.restore(
            (entry.reading for entry in received(connection, asset, asset.name)),
            (
                (to_current_reading(asset, row), bool(row["n_samples"] or row["joined"]))
                for row in stored.rows()
            ),
        )
        for _, together in groupby(
            results.listing(connection, asset.name, _RESULTS),
            lambda each: (each["n_readings"], each["seconds"]),
        ):
            trail.add(list(together))
    trail.latest = ()
    if not asset.runners:
        close()
    return updater
