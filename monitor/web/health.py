"""Whether readings are still turning into results, also where no part has reported a failure."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress

from sqlalchemy import Connection

from monitor.assets.asset import Asset
from monitor.web.context import Context
from storage.errors import StorageError
from storage.queries import activity, assets, readings, results, troubles

PATIENCE = 600.0  # seconds that readings may wait while no work is finished
_SLACK = 5  # times the latest update or model run, if that is longer
_POLL = 10.0  # seconds


class Health:
    """A wait is timed from when it was first seen. A reading's own age would blame this daemon for the time
    that it was stopped, or that the reading was held or retracted."""

    def __init__(self, context: Context, clock: Callable[[], float] = time.monotonic) -> None:
        self._context = context
        self._clock = clock
        self._waits: dict[str, tuple[object, float]] = {}  # by asset: the work last finished, and since when

    def problems(self) -> list[str]:
        found = list(self._context.problems())
        try:
            return found + self._stalls() + self._undelivered()
        except StorageError as error:
            return [*found, f"the database cannot be read: {error}"]

    def watch(self, stopping: threading.Event) -> None:
        """Notices waits while nobody asks."""
        while not stopping.wait(_POLL):
            with suppress(StorageError):
                self._stalls()

    def _undelivered(self) -> list[str]:
        with self._context.database.reading() as connection:
            noted = troubles.by_asset(connection, list(self._context.assets))
        return [
            f"{name}: notices to {trouble.subject} do not arrive: {trouble.text}"
            for name, own in noted.items()
            for trouble in own
            if trouble.kind == "undelivered"
        ]

    def _stalls(self) -> list[str]:
        with self._context.database.reading() as connection:
            names = set(readings.assets_with_waiting(connection))
            waiting = {name: asset for name, asset in self._context.assets.items() if name in names}
            for name in self._waits.copy().keys() - waiting.keys():
                self._waits.pop(name, None)
            found = [self._stall(connection, asset) for asset in waiting.values()]
        return [stall for stall in found if stall]

    def _stall(self, connection: Connection, asset: Asset) -> str | None:
        name, now = asset.name, self._clock()
        progress = assets.progress(connection, name)
        run, run_seconds = activity.last_run(connection, name) if asset.runners else (0, 0.0)
        work = progress.revision, run
        seen, since = self._waits.setdefault(name, (work, now))
        if seen != work:
            self._waits[name] = work, now
            return None
        if now - since <= PATIENCE:
            return None
        longest = max([run_seconds, *(result["seconds"] for result in results.latest(connection, name))])
        if now - since <= _SLACK * longest:
            return None
        return f"{name}: readings have waited {now - since:.0f} s, and no update has finished in that time"
