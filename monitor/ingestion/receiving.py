"""Messages from the broker: decoded for the assets that they are meant for, and stored in one transaction."""

import logging
from collections import defaultdict
from collections.abc import Iterable
from datetime import UTC, datetime

from sqlalchemy import Connection

from monitor.ingestion.messages.routing import Incoming, Router
from monitor.ingestion.store.storing import Tally, store_entries, store_rejections
from monitor.readings.entries import Accepted, Entry, Rejected, cut
from storage.database import Database, would_recur

log = logging.getLogger(__name__)

_MOST_LOGGED = 10  # rejections of one batch
_LONGEST_LOGGED = 1000  # characters


class ReceivedBatch:
    """Decodes once, however often storing has to be tried."""

    def __init__(self, router: Router, messages: Iterable[Incoming]) -> None:
        self._assets = router.assets  # it is stored under the assets that it was read with
        self._messages = defaultdict[str, list[tuple[Incoming, list[Entry]]]](list)  # by asset
        for message in messages:
            for asset, found in router.route(message).items():
                self._messages[asset].append((message, found))

    def unidentified(self) -> set[tuple[str, str]]:
        """The assets and sensors of readings that have neither time nor id."""
        return {
            (asset, entry.reading.sensor)
            for asset, messages in self._messages.items()
            for _, entries in messages
            for entry in entries
            if isinstance(entry, Accepted) and entry.identity is None
        }

    def store(self, database: Database) -> list[str]:
        """Returns the names of the assets that have new readings."""
        try:
            tallies = self._store_all(database, singly=False)
        except Exception as error:
            if not would_recur(error):
                raise
            tallies = self._store_all(database, singly=True)
        rejected = [entry for _, tally in tallies for entry in tally.rejected]
        for entry in rejected[:_MOST_LOGGED]:
            log.warning(
                f"rejected on {cut(entry.source, _LONGEST_LOGGED)}: {cut(entry.reason, _LONGEST_LOGGED)}"
            )
        if len(rejected) > _MOST_LOGGED:
            log.warning(f"and {len(rejected) - _MOST_LOGGED} more; `relwatch readings --rejected` lists them")
        return list(dict.fromkeys(asset for asset, tally in tallies if tally.new))

    def _store_all(self, database: Database, singly: bool) -> list[tuple[str, Tally]]:
        received = datetime.now(UTC)
        tallies = []
        with database.writing() as connection:
            for asset in sorted(self._messages):  # one order of locking, so that two writers cannot deadlock
                messages = self._messages[asset]
                if singly:
                    tallies += [
                        (asset, self._store_one(connection, asset, *each, received)) for each in messages
                    ]
                else:
                    entries = [entry for _, found in messages for entry in found]
                    tallies.append((asset, self._store(connection, asset, entries, received)))
        return tallies

    def _store_one(
        self, connection: Connection, asset: str, message: Incoming, entries: list[Entry], received: datetime
    ) -> Tally:
        """One that cannot be stored is rejected. It would come again for ever, and block the rest."""
        try:
            with connection.begin_nested():
                return self._store(connection, asset, entries, received)
        except Exception as error:
            if not would_recur(error):
                raise
            reason = f"relwatch failed to store it: {getattr(error, 'orig', error)!r}"
            rejected = [Rejected(reason, message.payload, message.topic)]
            store_rejections(connection, asset, rejected, received)
            return Tally(rejected=rejected)

    def _store(self, connection: Connection, asset: str, entries: list[Entry], received: datetime) -> Tally:
        if asset in self._assets:
            return store_entries(connection, self._assets[asset], entries, received)
        strays = [entry for entry in entries if isinstance(entry, Rejected)]
        store_rejections(connection, asset, strays, received)
        return Tally(rejected=strays)
