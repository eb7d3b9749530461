"""Keeps looking into the folders that assets watch."""

import logging
import threading
from collections.abc import Callable, Collection

from monitor.assets.asset import Asset
from monitor.ingestion.watching import FolderWatcher
from storage.database import Database
from storage.errors import StorageError

log = logging.getLogger(__name__)

_POLL = 1.0  # seconds


class Folders:
    def __init__(self, database: Database, assets: Collection[Asset], on_new: Callable[[str], None]) -> None:
        """`on_new` is told the name of each asset that has new readings."""
        self.problem: str | None = None
        self.assets = [asset for asset in assets if any(settings.watch for settings in asset.files)]
        self._watcher = FolderWatcher(database, self.assets)
        self._on_new = on_new

    def run(self, stopping: threading.Event) -> None:
        while not stopping.is_set():
            try:
                for name in self._watcher.poll():
                    self._on_new(name)
                self.problem = None
            except StorageError as error:
                if self.problem is None:
                    log.error(f"readings from files cannot be stored, and are read again later: {error}")
                self.problem = f"readings from files cannot be stored: {error}"
            stopping.wait(_POLL)
