"""Messages from the broker: decoded for the assets that they are meant for, and stored in one transaction."""

import logging
from collections import defaultdict
from collections.abc import Iterable
from datetime import UTC, datetime

from monitor.ingestion.messages.routing import Incoming, Router
from monitor.ingestion.store.storing import store_entries, store_rejections
from monitor.readings.entries import Accepted, Entry, Rejected
from storage.database import Database

log = logging.getLogger(__name__)

_MOST_LOGGED = 10  # rejections of one batch


class ReceivedBatch:
    """Decodes once, however often storing has to be tried."""

    def __init__(self, router: Router, messages: Iterable[Incoming]) -> None:
        self._assets = router.assets  # it is stored under the assets that it was read with
        self._entries = defaultdict[str, list[Entry]](list)
        for message in messages:
            for asset, found in router.route(message).items():
                self._entries[asset] += found

    def unidentified(self) -> set[tuple[str, str]]:
        """The assets and sensors of readings that have neither time nor id."""
        return {
            (asset, entry.reading.sensor)
            for asset, entries in self._entries.items()
            for entry in entries
            if isinstance(entry, Accepted) and entry.identity is None
        }

    def store(self, database: Database) -> list[str]:
        """Returns the names of the assets that have new readings."""
        received = datetime.now(UTC)
        with_new = []
        rejected: list[Rejected] = []
        with database.writing() as connection:
            for asset in sorted(self._entries):  # one order of locking, so that two writers cannot deadlock
                if asset in self._assets:
                    tally = store_entries(connection, self._assets[asset], self._entries[asset], received)
                    with_new += [asset] if tally.new else []
                    rejected += tally.rejected
                else:
                    strays = [entry for entry in self._entries[asset] if isinstance(entry, Rejected)]
                    store_rejections(connection, asset, strays, received)
                    rejected += strays
        for entry in rejected[:_MOST_LOGGED]:
            log.warning(f"rejected on {entry.source}: {entry.reason}")
        if len(rejected) > _MOST_LOGGED:
            log.warning(f"and {len(rejected) - _MOST_LOGGED} more; `relwatch readings --rejected` lists them")
        return with_new
