"""This daemon's share of the work: the assets that it updates, and whether it leads.

On SQLite it has everything, by the lock on the file. On PostgreSQL it has what its leases say.
"""

import logging
import math
import os
import secrets
import socket
import threading
import time
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from monitor.assets.asset import Asset
from monitor.daemon.schedule import Schedule
from storage.database import Database
from storage.errors import StorageError
from storage.queries import leases
from storage.queries.leases import Lease, Writer

log = logging.getLogger(__name__)

_LEAD = "the lead"
_ASSET = "asset "


class Membership:
    def __init__(
        self,
        database: Database,
        assets: Mapping[str, Asset],
        schedule: Schedule,
        lease_seconds: float,
        embedded_broker: bool,
    ) -> None:
        # PostgreSQL cuts the name of a session short at 63 bytes of ASCII.
        host = socket.gethostname().encode("ascii", "replace").decode()[:30]
        self.writer = Writer(f"relwatch {host}:{os.getpid()} {secrets.token_hex(4)}", lease_seconds)
        self.problem: str | None = None
        self._database = database.fenced(self.writer)
        self._assets = assets
        self._schedule = schedule
        self._details: dict[str, Any] = {"assets": [], "embedded_broker": embedded_broker}  # as stored
        self._held: dict[str, Lease] = {}
        self._sure_until = math.inf if database.path else 0.0
        if database.path:
            self.follow_roster()
        else:
            self._round()

    @property
    def lead(self) -> Lease | None:
        return self._held.get(_LEAD)

    def lease_of(self, asset: str) -> Lease | None:
        return self._held.get(_ASSET + asset)

    def surely_leads(self, lease: Lease) -> bool:
        """For acts that no token can fence. False from the moment that another daemon might take over."""
        return time.monotonic() < self._sure_until and self.lead == lease

    def database_under(self, lease: Lease) -> Database:
        return self._database.fenced(self.writer, lease)

    def follow_roster(self) -> None:
        """After an asset has come or gone. On PostgreSQL, the next round sees to it."""
        if self._database.path:
            self._hold({name: Lease(name, 0) for name in _lease_names(self._assets)})

    def run(self, stopping: threading.Event) -> None:
        while not stopping.wait(min(1.0, self.writer.patience / 5)):
            try:
                self._round()
            except StorageError as error:
                self._report(f"the leases cannot be renewed: {error}")
        with suppress(StorageError), self._database.writing() as connection:
            leases.leave(connection, self.writer.name)  # the others need not wait

    def _round(self) -> None:
        me, began = self.writer.name, time.monotonic()
        details = self._details | {"assets": sorted(self._assets)}
        if have_changed := details != self._details:
            with self._database.writing() as connection:
                leases.add(connection, _lease_names(details["assets"]))
        with self._database.writing() as connection:
            leases.renew(connection, self.writer, details, have_changed)
        self._details = details
        with self._database.writing() as connection:
            leases.evict_expired(connection)
            daemons, holders = leases.live_daemons(connection), leases.holders(connection)
            wanted, unwanted = self._plan(daemons, {lease.name: by for lease, by in holders.items()})
            if wanted or unwanted:
                leases.take(connection, wanted, me)
                leases.release(connection, unwanted, me)
                holders = leases.holders(connection)
        self._hold({lease.name: lease for lease, by in holders.items() if by == me})
        self._sure_until = began + self.writer.patience
        self._report(self._discord(daemons))

    def _plan(
        self, daemons: Mapping[str, Mapping[str, Any]], holders: Mapping[str, str]
    ) -> tuple[list[str], list[str]]:
        """The leases to take and to release. Every daemon works the same sharing out, and does its part."""
        me, wanted = self.writer.name, [] if _LEAD in holders else [_LEAD]
        own = {name for name, by in holders.items() if by == me}
        unwanted = sorted(own.difference(_lease_names(self._details["assets"])))
        runners: dict[str, list[str]] = {}
        for daemon in sorted(daemons):
            for asset in daemons[daemon]["assets"]:
                runners.setdefault(asset, []).append(daemon)
        load = Counter(by for name, by in holders.items() if name != _LEAD)
        for asset in sorted(runners):
            if _ASSET + asset not in holders:
                load[taker := min(runners[asset], key=load.__getitem__)] += 1
                wanted += [_ASSET + asset] if taker == me else []
        for asset in sorted(runners):
            if _ASSET + asset in own and me in runners[asset]:
                taker = min(runners[asset], key=load.__getitem__)
                if load[me] > load[taker] + 1 and self._schedule.give_up(asset, only_if_idle=True):
                    self._held = {name: each for name, each in self._held.items() if name != _ASSET + asset}
                    load.update({me: -1, taker: 1})
                    unwanted.append(_ASSET + asset)
                    log.info(f"{asset}: leaving it to another daemon")
        return wanted, unwanted

    def _hold(self, held: dict[str, Lease]) -> None:
        before, self._held = self._held, held
        for key in [key for key in before | held if key != _LEAD and held.get(key) != before.get(key)]:
            name = key.removeprefix(_ASSET)
            if (asset := self._assets.get(name)) is None:
                self._schedule.give_up(name)
                self._held = {other: lease for other, lease in self._held.items() if other != key}
            elif key in held:
                self._schedule.hold(name)
                self._schedule.start_afresh(name, asset.follows_clock)  # a new asset gets its first result
                if not self._database.path:
                    log.info(f"{name}: this daemon updates it now")
            else:
                self._schedule.give_up(name)
                log.warning(f"{name}: its lease ran out, and another daemon takes it over")

    def _discord(self, daemons: Mapping[str, Mapping[str, Any]]) -> str | None:
        for name, details in sorted(daemons.items()):
            if name == self.writer.name:
                continue
            if details["embedded_broker"] or self._details["embedded_broker"]:
                return f"{name} is on this database too, and daemons can share only a --broker"
            if lacking := sorted(set(self._details["assets"]) - set(details["assets"])):
                return f"{name} lacks {', '.join(lacking)}, whose readings it misses while it leads"
        return None

    def _report(self, problem: str | None) -> None:
        if problem and problem != self.problem:
            log.error(problem)
        self.problem = problem


def _lease_names(assets: Iterable[str]) -> list[str]:
    return [_LEAD, *(_ASSET + name for name in assets)]
