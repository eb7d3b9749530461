"""Keeps the sketches that plots are drawn from up with an asset's history, in short transactions."""

import zlib
from contextlib import suppress

from storage.database import Database
from storage.errors import StorageError
from storage.queries import assets, sketches
from storage.queries.assets import Progress
from storage.queries.sketching import OF_READINGS, OF_RESULTS

_EVERY = 128  # updates or readings. So few are quickly sketched by whoever reads them.


def sketch_portion(database: Database, asset: str, behind_by: int = 0) -> bool:
    """Returns whether more is left."""
    with database.reading() as connection:
        kinds = (OF_RESULTS, OF_READINGS)
        due = [kind for kind in kinds if sketches.is_behind(connection, asset, kind, behind_by)]
    if not due:
        return False
    with database.writing() as connection:
        assets.lock(connection, asset)
        are_left = [sketches.extend(connection, asset, kind) for kind in due]
    return any(are_left)


def sketch_after_update(database: Database, asset: str, after: Progress, n_judged: int) -> None:
    """Most updates do nothing here, and none does much more than its `n_judged` readings call for."""
    turn = zlib.crc32(ascii(asset).encode())  # so that assets of one age do not all come due at once
    has_readings = (after.n_used + turn) % _EVERY < n_judged and after.n_used >= _EVERY
    if has_readings or (after.revision + turn) % _EVERY == 0:
        with suppress(StorageError):  # the update is stored, and plots can do without
            for _ in range(2 * n_judged // sketches.PORTION + 2):
                if not sketch_portion(database, asset):
                    break
