"""Puts edited assets in force, once their files have settled and passed a trial in another process."""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from monitor.assets.asset import Asset
from monitor.assets.loading import load_edition
from monitor.common.backoff import Backoff
from monitor.daemon.membership import Membership
from monitor.daemon.worker_handle import WorkerHandle
from monitor.daemon.worker_process import Failure, Setup, TrialRequest
from monitor.errors import AssetError
from monitor.recording.editions import DAEMON, log_edit
from storage.database import Database
from storage.errors import StorageError
from storage.queries import assets
from storage.queries.action_log import Act

log = logging.getLogger(__name__)

_POLL = 1.0  # seconds; files have settled when two looks find them the same
_AT_ONCE = 2  # trials, not counting slow ones
_SLOW = 5.0  # seconds
_MOST = 6  # trials, slow ones included

_Stamps = dict[Path, tuple[int, ...] | None]


@dataclass
class _WatchedFiles:
    seen: _Stamps  # at the last look
    judged: _Stamps | None  # the files as they were last loaded or refused
    refusal: str | None = None
    retry_at: float = math.inf  # the cause of a refusal may lie elsewhere, as in a missing library
    backoff: Backoff = field(default_factory=lambda: Backoff(30, 3600))
    trial: threading.Thread | None = None
    began: float = 0.0
    unlogged: bool = False  # the version in force is yet to reach the log


class Reloader:
    def __init__(
        self,
        database: Database,
        membership: Membership,
        assets: dict[str, Asset],
        setup: Setup,
        on_reload: Callable[[Asset], None],
    ) -> None:
        """It replaces the entries of `assets`."""
        self._database = database
        self._membership = membership
        self._assets = assets
        self._setup = setup
        self._on_reload = on_reload
        self._watches = {}
        self._importing: dict[Path | None, threading.Lock] = {}  # by model file, which assets may share
        for name, asset in assets.items():
            stamps = _stamps(asset.edition.files)
            self._watches[name] = _WatchedFiles(stamps, stamps if asset.edition.is_on_disk() else None)

    def refusals(self) -> list[str]:
        return [_refused(name, watch.refusal) for name, watch in self._watches.items() if watch.refusal]

    def run(self, stopping: threading.Event) -> None:
        while not stopping.wait(_POLL):
            for name, watch in self._watches.items():
                if not (watch.trial and watch.trial.is_alive()):
                    self._log_edit(name, watch)
                    self._look(name, watch, stopping)
            with suppress(StorageError):  # the publisher reports it
                self._store_refusals()
        for watch in self._watches.values():
            if watch.trial:
                watch.trial.join(_POLL)

    def _look(self, name: str, watch: _WatchedFiles, stopping: threading.Event) -> None:
        files = self._assets[name].edition.files
        before, watch.seen = watch.seen, _stamps((*files, *(_modules_beside(files) if watch.refusal else ())))
        edited = watch.judged is None or not watch.seen.items() <= watch.judged.items()
        if before != watch.seen or not (edited or time.monotonic() >= watch.retry_at):
            return
        trials = [each for each in self._watches.values() if each.trial and each.trial.is_alive()]
        if len(trials) < _MOST and sum(time.monotonic() - each.began < _SLOW for each in trials) < _AT_ONCE:
            if edited:
                log.info(f"{name}: its files have changed, and are being tried")
                watch.backoff.reset()
            watch.began, arguments = time.monotonic(), (name, watch, stopping)
            watch.trial = threading.Thread(target=self._try, args=arguments, name="trial", daemon=True)
            watch.trial.start()

    def _try(self, name: str, watch: _WatchedFiles, stopping: threading.Event) -> None:
        def unwanted() -> bool:
            return stopping.is_set() or _stamps(watch.seen) != watch.seen

        asset, refusal, beside = None, None, _stamps(_modules_beside(watch.seen))
        try:
            asset = self._load(self._assets[name], unwanted)
        except Exception as error:  # no edit may bring the daemon down
            refusal = str(error) if isinstance(error, AssetError) else repr(error)
        if unwanted():
            return  # it may have read them half saved; they are tried again once they settle
        if asset is None:
            if refusal != watch.refusal or time.monotonic() < watch.retry_at:
                log.error(_refused(name, refusal))
            watch.judged, watch.refusal = beside | watch.seen, refusal
            watch.retry_at = time.monotonic() + watch.backoff.next()
            return
        stamps = _stamps(asset.edition.files) | watch.seen
        watch.judged = stamps if asset.edition.is_on_disk() else None
        watch.refusal, watch.retry_at = None, math.inf
        is_edit = asset is not self._assets[name]
        self._assets[name], watch.unlogged = asset, True  # even the same: a command may have logged another
        if is_edit:
            self._on_reload(asset)
        self._log_edit(name, watch)
        log.info(
            f"{name}: reloaded from {asset.path}" if is_edit else f"{name}: its files match what is in force"
        )

    def _log_edit(self, name: str, watch: _WatchedFiles) -> None:
        """While the database fails, it is tried again at each look."""
        if watch.unlogged:
            with suppress(StorageError):
                with self._database.writing() as connection:
                    log_edit(Act(connection, name, DAEMON, datetime.now(UTC)), self._assets[name], "accepted")
                watch.unlogged = False

    def _load(self, old: Asset, unwanted: Callable[[], bool]) -> Asset:
        worker = WorkerHandle(self._setup)
        try:
            answer = worker.ask(TrialRequest(old.name, old.path), unwanted)
        finally:
            worker.end(_POLL)
        if isinstance(answer, Failure):
            raise AssetError(answer.message)
        if answer == old.edition:
            return old
        with self._importing.setdefault(next(iter(answer.sources), None), threading.Lock()):
            return load_edition(answer)

    def _store_refusals(self) -> None:
        """For `relwatch status`."""
        with self._database.reading() as connection:
            stored = assets.refused_edits(connection)
        for name, watch in self._watches.items():
            if stored.get(name) != watch.refusal and (lease := self._membership.lease_of(name)):
                with self._membership.database_under(lease).writing() as connection:
                    assets.set_refused_edit(connection, name, watch.refusal)


def _refused(asset: str, reason: str | None) -> str:
    return f"{asset}: an edit was refused, and the earlier version stays in force: {reason}"


def _modules_beside(files: Iterable[Path]) -> list[Path]:
    """The fault of a refused edit may lie in a module that the version in force does not import."""
    return [module for folder in {file.parent for file in files} for module in folder.glob("*.py")]


def _stamps(files: Iterable[Path]) -> _Stamps:
    stamps: _Stamps = dict.fromkeys(files)
    for file in stamps:
        with suppress(OSError):
            status = file.stat()
            stamps[file] = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return stamps
