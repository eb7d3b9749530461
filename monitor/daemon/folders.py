"""Keeps looking into the folders that assets watch."""

import logging
import threading
from collections.abc import Callable, Mapping

from monitor.assets.asset import Asset
from monitor.ingestion.watching import FolderWatcher
from storage.database import Database
from storage.errors import StorageError

log = logging.getLogger(__name__)

_POLL = 1.0  # seconds


class Folders:
    def __init__(
        self, database: Database, assets: Mapping[str, Asset], on_new: Callable[[str], None]
    ) -> None:
        """`on_new` is told the name of each asset that has new readings."""
        self.problem: str | None = None
        self._database = database
        self._assets = assets
        self._watchers: dict[str, tuple[Asset, FolderWatcher]] = {}
        self._on_new = on_new

    def run(self, stopping: threading.Event) -> None:
        while not stopping.is_set():
            try:
                for name, asset in self._assets.items():
                    if self._watcher_of(asset).poll():
                        self._on_new(name)
                self.problem = None
            except StorageError as error:
                if self.problem is None:
                    log.error(f"readings from files cannot be stored, and are read again later: {error}")
                self.problem = f"readings from files cannot be stored: {error}"
            stopping.wait(_POLL)

    def _watcher_of(self, asset: Asset) -> FolderWatcher:
        """A new one after each edit."""
        kept = self._watchers.get(asset.name)
        if kept is None or kept[0] is not asset:
            kept = self._watchers[asset.name] = asset, FolderWatcher(self._database, [asset])
        return kept[1]
