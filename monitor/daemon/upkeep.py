"""Works on the assets' histories in the background: makes the sketches that they lack, and thins them."""

import threading
import time
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime, timedelta

from monitor.assets.asset import Asset
from monitor.recording.editions import DAEMON
from monitor.recording.sketch_keeping import sketch_portion
from monitor.recording.thinning.thinner import Thinner
from storage.database import Database
from storage.errors import StorageError

_POLL = 1.0  # seconds
_SHARE = 0.1  # of the time, which leaves the interpreter and SQLite's lock to ingestion
_LEAST, _MOST = timedelta(minutes=1), timedelta(days=1)  # between two passes over an asset
_UNSKETCHED = 1024  # rows. Updates look after fewer.


class HistoryUpkeep:
    def __init__(self, database: Database, assets: Mapping[str, Asset]) -> None:
        self._database = database
        self._assets = assets
        # By asset: under which `thin_after` it rests, and until when.
        self._rests: dict[str, tuple[timedelta | None, float]] = {}

    def run(self, stopping: threading.Event) -> None:
        while not stopping.wait(_POLL):
            began = time.monotonic()
            for _ in self.steps():
                if stopping.wait((time.monotonic() - began) * (1 / _SHARE - 1)):
                    return
                began = time.monotonic()

    def steps(self) -> Iterator[None]:
        """Each is one short transaction at most. One asset at a time, since a pass holds rows in memory."""
        for name in self._assets:
            after, until = self._rests.get(name, (None, 0.0))
            asset = self._assets.get(name)
            if asset is None or (after == asset.thin_after and time.monotonic() < until):
                continue
            rest = _MOST if asset.thin_after is None else min(max(asset.thin_after, _LEAST), _MOST)
            try:
                for _ in self._pass(asset):
                    yield
                    if self._assets.get(name) is not asset:  # an edit may have turned thinning off
                        rest = timedelta(0)
                        break
            except StorageError:  # the publisher reports it
                rest = _LEAST
            self._rests[name] = asset.thin_after, time.monotonic() + rest.total_seconds()
            yield

    def _pass(self, asset: Asset) -> Iterator[object]:
        while sketch_portion(self._database, asset.name, _UNSKETCHED):
            yield None
        if asset.thin_after is not None:
            yield from Thinner(self._database, asset.name, asset.thin_after, datetime.now(UTC)).thin(DAEMON)
