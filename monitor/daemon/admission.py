"""Puts an asset in force, or out of it: in the daemon's parts, and in the database."""

import logging
import threading
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial

from sqlalchemy import Connection

from monitor.assets.asset import Asset
from monitor.daemon.membership import Membership
from monitor.daemon.roster import Roster
from monitor.daemon.schedule import Schedule
from monitor.recording.editions import DAEMON, log_edit
from storage.database import Database
from storage.errors import StorageError
from storage.queries import assets, stages
from storage.queries.action_log import Act

log = logging.getLogger(__name__)


class Admission:
    def __init__(
        self,
        database: Database,
        roster: Roster,
        membership: Membership,
        schedule: Schedule,
        on_change: Callable[[], None],
    ) -> None:
        """The assets that `roster` has are stored as those that the daemon started with."""
        self.assets = roster
        self._database = database
        self._membership = membership
        self._schedule = schedule
        self._on_change = on_change
        self._unstored: deque[Callable[[Connection], None]] = deque()  # while the database fails
        self._storing = threading.Lock()
        with database.writing() as connection:
            for name in sorted(roster):
                _store_arrival(roster[name], connection, at_start=True)

    def add(self, asset: Asset) -> None:
        """Raises `AssetError` if another has its name."""
        self.assets.add(asset)
        self._changed(partial(_store_arrival, asset))
        log.info(f"{asset.name}: added from {asset.path}")

    def replace(self, asset: Asset) -> None:
        """Even by the same, since a command may have logged another version."""
        is_edit = asset is not self.assets[asset.name]
        self.assets.put(asset)
        if is_edit:
            self._schedule.start_afresh(asset.name, asset.follows_clock)
        self._changed(lambda connection: log_edit(_act(connection, asset), asset, "accepted"))
        outcome = f"reloaded from {asset.path}" if is_edit else "its files match what is in force"
        log.info(f"{asset.name}: {outcome}")

    def remove(self, asset: Asset) -> None:
        self.assets.remove(asset.name)
        self._changed(partial(_store_removal, asset))
        log.warning(f"{asset.name}: removed, since {asset.path.parent} is gone. It is no longer watched")

    def record(self, refusals: Mapping[str, str | None]) -> None:
        """For `relwatch status`: by asset, why its files are not in force. Raises `StorageError`."""
        self._store()
        with self._database.reading() as connection:
            stored = assets.refused_edits(connection)
        for name, refusal in refusals.items():
            if stored.get(name) != refusal and (lease := self._membership.lease_of(name)):
                with self._membership.database_under(lease).writing() as connection:
                    assets.set_refused_edit(connection, name, refusal)

    def _changed(self, store: Callable[[Connection], None]) -> None:
        self._on_change()
        self._membership.follow_roster()
        self._unstored.append(store)
        with suppress(StorageError):
            self._store()

    def _store(self) -> None:
        with self._storing:
            while self._unstored:
                with self._database.writing() as connection:
                    self._unstored[0](connection)
                self._unstored.popleft()


def _act(connection: Connection, asset: Asset) -> Act:
    return Act(connection, asset.name, DAEMON, datetime.now(UTC))


def _store_arrival(asset: Asset, connection: Connection, at_start: bool = False) -> None:
    act = _act(connection, asset)
    stages.declare(connection, asset.name, asset.stages)
    if assets.set_removed(connection, asset.name, None) or not at_start:
        act.log("add", f"added the asset, from {asset.path}", path=str(asset.path))
    log_edit(act, asset, "started with")


def _store_removal(asset: Asset, connection: Connection) -> None:
    act = _act(connection, asset)
    assets.set_refused_edit(connection, asset.name, None)
    if assets.set_removed(connection, asset.name, act.now):
        act.log("remove", f"removed the asset, since {asset.path.parent} is gone", path=str(asset.path))
