"""Follows the assets' files. New and edited ones come into force once they settle and pass a trial."""

import logging
import math
import threading
import time
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from monitor.assets.asset import Asset
from monitor.assets.edition import Edition
from monitor.assets.fleet_folders import asset_files_in, subfolders
from monitor.assets.loading import load_edition
from monitor.common.backoff import Backoff
from monitor.daemon.admission import Admission
from monitor.daemon.trials import FileTrial, Trials
from monitor.daemon.worker_process import Failure, Setup, TrialRequest
from monitor.errors import AssetError
from storage.errors import StorageError

log = logging.getLogger(__name__)

_POLL = 1.0  # seconds, at least; files have settled when two looks find them the same
_REST = 100  # times as long as a look computed
_GONE = 5.0  # seconds that a folder must be missing, so that moving or replacing it removes nothing

_Stamps = dict[Path, tuple[int, ...] | None]


@dataclass
class _WatchedFiles:
    place: Path  # the asset's folder in a fleet folder, or else its file
    asset: Asset | None = None  # in force
    seen: _Stamps = field(default_factory=dict)  # at the last look
    judged: _Stamps | None = None  # the files as they were last loaded or refused
    refusal: str | None = None
    retry_at: float = math.inf  # the cause of a refusal may lie elsewhere, as in a missing library
    backoff: Backoff = field(default_factory=lambda: Backoff(30, 3600))
    on_trial: bool = False
    gone_since: float | None = None

    @property
    def label(self) -> str:
        return self.asset.name if self.asset else str(self.place)

    @property
    def complaint(self) -> str:
        if self.asset is None:
            return f"{self.place}: the new asset was refused, and is not watched: {self.refusal}"
        return f"{self.label}: an edit was refused, and the earlier version stays in force: {self.refusal}"

    @property
    def is_arriving(self) -> bool:
        """Whether it is a new folder that awaits its verdict. It may be one that has moved."""
        is_undecided = self.on_trial or not self.refusal or time.monotonic() >= self.retry_at
        return self.asset is None and self.gone_since is None and is_undecided

    def files(self) -> Iterable[Path]:
        """The fault of a refused edit may lie in a module that the version in force does not import."""
        if self.asset is None:
            return [path for path in self.place.glob("*") if path.suffix in (".toml", ".py")]
        files = self.asset.edition.files
        return (*files, *_modules_beside(files)) if self.refusal else files


class Reloader:
    def __init__(
        self, admission: Admission, fleet_folders: Sequence[Path], members: Collection[str], setup: Setup
    ) -> None:
        """`members` names the assets that were found in `fleet_folders`. The others are never removed."""
        self._admission = admission
        self._fleet_folders = [folder.absolute() for folder in fleet_folders]
        self._trials = Trials(setup)
        self._lock = threading.Lock()  # over changes to `_watches`, and to what is in force
        self._watches: dict[Path, _WatchedFiles] = {}
        self._importing: dict[Path | None, threading.Lock] = {}  # by model file, which assets may share
        for asset in admission.assets.values():
            place = asset.path.parent if asset.name in members else asset.path
            stamps = _stamps(asset.edition.files)
            judged = stamps if asset.edition.is_on_disk() else None
            self._watches[place] = _WatchedFiles(place, asset, stamps, judged)

    def refusals(self) -> list[str]:
        return [watch.complaint for watch in self._each() if watch.refusal]

    def run(self, stopping: threading.Event) -> None:
        pause = _POLL
        while not stopping.wait(pause):
            began = time.thread_time()
            for fleet in self._fleet_folders:
                self._look_into(fleet)
            self._remove_gone()
            for watch in self._each():
                if not watch.on_trial and watch.gone_since is None:
                    self._look(watch, stopping)
            self._trials.advance()
            refusals = {watch.asset.name: watch.refusal for watch in self._each() if watch.asset}
            with suppress(StorageError):  # the publisher reports it
                self._admission.record(refusals)
            pause = max(_POLL, _REST * (time.thread_time() - began))
        self._trials.close()

    def _each(self) -> list[_WatchedFiles]:
        with self._lock:
            return list(self._watches.values())

    def _look_into(self, fleet: Path) -> None:
        """One that is empty or cannot be read may be a disk that is not mounted, and removes nothing."""
        present: set[Path] = set()
        with suppress(OSError):
            present = set(subfolders(fleet))
        with self._lock:
            own = [watch for watch in self._watches.values() if watch.place.parent == fleet]
            for folder in sorted(present - self._watches.keys()):
                if asset_files_in(folder):
                    self._watches[folder] = _WatchedFiles(folder)
            for watch in own:
                if watch.place in present or (watch.asset and not present):
                    watch.gone_since = None
                elif watch.gone_since is None:
                    watch.gone_since = time.monotonic()
                    if watch.asset:
                        self._retry_new_folders()

    def _retry_new_folders(self) -> None:
        """A move may be a copy and then a deletion, and the copy has been refused for its name."""
        for watch in self._watches.values():
            if watch.asset is None and watch.refusal:
                watch.retry_at = time.monotonic()

    def _remove_gone(self) -> None:
        with self._lock:
            watches = list(self._watches.values())
            if any(watch.is_arriving for watch in watches):
                return
            for watch in watches:
                if watch.gone_since and time.monotonic() - watch.gone_since > _GONE and not watch.on_trial:
                    del self._watches[watch.place]
                    if watch.asset:
                        self._admission.remove(watch.asset)

    def _look(self, watch: _WatchedFiles, stopping: threading.Event) -> None:
        before, watch.seen = watch.seen, _stamps(watch.files())
        edited = watch.judged is None or not watch.seen.items() <= watch.judged.items()
        if before != watch.seen or not (edited or time.monotonic() >= watch.retry_at):
            return
        if edited:
            news = "have changed" if watch.asset else "are new"
            log.info(f"{watch.label}: its files {news}, and are being tried")
            watch.backoff.reset()

        def unwanted() -> bool:
            return stopping.is_set() or _stamps(watch.seen) != watch.seen

        old, watch.on_trial = watch.asset, True
        request = TrialRequest(old.name, old.path) if old else TrialRequest("", watch.place)
        beside = _stamps(_modules_beside(watch.seen))
        self._trials.add(FileTrial(request, unwanted, partial(self._conclude, watch, unwanted, beside)))

    def _conclude(
        self, watch: _WatchedFiles, unwanted: Callable[[], bool], beside: _Stamps, answer: Edition | Failure
    ) -> None:
        """Files that are `unwanted` may have been read half saved, and are tried again once they settle."""
        try:
            asset = self._load(watch.asset, answer)
            if not unwanted():
                self._accept(watch, asset)
        except Exception as error:  # no edit may bring the daemon down
            if not unwanted():
                self._refuse(watch, str(error) if isinstance(error, AssetError) else repr(error), beside)
        watch.on_trial = False

    def _load(self, old: Asset | None, answer: Edition | Failure) -> Asset:
        if isinstance(answer, Failure):
            raise AssetError(answer.message)
        if old and answer == old.edition:
            return old
        with self._importing.setdefault(next(iter(answer.sources), None), threading.Lock()):
            return load_edition(answer)

    def _accept(self, watch: _WatchedFiles, asset: Asset) -> None:
        with self._lock:
            gone = [each for each in self._watches.values() if each.gone_since is not None and each.asset]
            moved = next((each for each in gone if each.label == asset.name and each is not watch), None)
            if moved:
                del self._watches[moved.place]
            if watch.asset or moved:
                self._admission.replace(asset)
            else:
                self._admission.add(asset)
            watch.asset = asset
        stamps = _stamps(asset.edition.files) | watch.seen
        watch.judged = stamps if asset.edition.is_on_disk() else None
        watch.refusal, watch.retry_at = None, math.inf

    def _refuse(self, watch: _WatchedFiles, refusal: str, beside: _Stamps) -> None:
        is_news = refusal != watch.refusal or time.monotonic() < watch.retry_at
        watch.judged, watch.refusal = beside | watch.seen, refusal
        watch.retry_at = time.monotonic() + watch.backoff.next()
        if is_news:
            log.error(watch.complaint)


def _modules_beside(files: Iterable[Path]) -> list[Path]:
    return [module for folder in {file.parent for file in files} for module in folder.glob("*.py")]


def _stamps(files: Iterable[Path]) -> _Stamps:
    stamps: _Stamps = dict.fromkeys(files)
    for file in stamps:
        with suppress(OSError):
            status = file.stat()
            stamps[file] = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return stamps
