"""The summaries of all assets, which the open fleet pages share."""

import threading
import time
from collections.abc import Callable, Sequence
from datetime import UTC, datetime

from sqlalchemy import Connection

from monitor.web.context import Context
from monitor.web.dashboard.summary import AssetSummary, summarise_all
from storage.queries import assets

_UNWATCHED = "This daemon does not watch the asset. These are its last stored results."
_SHARED_FROM = 100  # assets
_SHARED_FOR = 2.0  # seconds


def known_names(context: Context, connection: Connection) -> list[str]:
    return sorted({*assets.names(connection), *context.assets})


def summaries(context: Context, connection: Connection, names: Sequence[str]) -> list[AssetSummary]:
    """With what the daemon knows of its own state."""
    watched = set(context.assets)
    # An asset's own failure is in the database, and bears on no other asset.
    failures = tuple(f"{name}: " for name in watched)
    outages = [problem for problem in context.problems() if not problem.startswith(failures)]
    by_asset = {name: outages if name in watched else [_UNWATCHED] for name in names}
    return summarise_all(connection, by_asset, datetime.now(UTC))


class FleetSurvey:
    """Pages share the interpreter with ingestion, so a large fleet is gone through once for all who look."""

    def __init__(self, context: Context, clock: Callable[[], float] = time.monotonic) -> None:
        self._context = context
        self._clock = clock
        self._lock = threading.Lock()
        self._latest: list[AssetSummary] = []
        self._ended = 0.0

    def worst_first(self) -> list[AssetSummary]:
        with self._lock:
            if len(self._latest) < _SHARED_FROM or self._clock() - self._ended > _SHARED_FOR:
                with self._context.database.reading() as connection:
                    found = summaries(self._context, connection, known_names(self._context, connection))
                self._latest, self._ended = sorted(found, key=lambda each: each.urgency), self._clock()
            return self._latest
