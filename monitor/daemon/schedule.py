"""Which asset is updated next, and by which worker."""

import math
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from monitor.common.backoff import Backoff

SLOW = 1.0  # seconds after which an update stops counting towards the number of workers
SPARES = 4  # workers beyond that number, which stand in for those that are on slow updates


@dataclass(frozen=True)
class Job:
    asset: str
    even_if_current: bool  # the clock has moved on, so an update is due without new readings


@dataclass
class _AssetStatus:
    held: bool = True  # by this daemon
    job: Job | None = None
    requested: float = 0.0
    began: float = math.inf  # the running job, once its worker's process was up
    was_slow: bool = False  # the last job
    not_before: float = 0.0
    last_worker: int | None = None
    failure: str | None = None
    backoff: Backoff = field(default_factory=lambda: Backoff(1, 300))


class Schedule:
    """An asset has at most one update running. Requests that come meanwhile merge into the next."""

    def __init__(
        self, assets: Iterable[str], workers: int, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._standings = {asset: _AssetStatus() for asset in assets}
        self._running: dict[str, _AssetStatus] = {}
        self._regulars = workers
        self.n_workers = min(len(self._standings), workers + SPARES)
        self._clock = clock
        self._idle_workers = set(range(self.n_workers))
        self._changed = threading.Condition()
        self._closed = False

    def is_spare(self, worker: int) -> bool:
        return worker >= self._regulars

    def request(self, asset: str, even_if_current: bool = False) -> None:
        """Does nothing for an asset that another daemon holds."""
        with self._changed:
            standing = self._standings[asset]
            if standing.job is None:
                standing.requested = self._clock()
            if standing.held and (standing.job is None or even_if_current):
                standing.job = Job(asset, even_if_current)
                self._changed.notify_all()

    def hold(self, asset: str) -> None:
        with self._changed:
            self._standings[asset].held = True

    def start_afresh(self, asset: str, even_if_current: bool) -> None:
        """The asset is new to this daemon, or edited, so earlier failures say nothing about it."""
        with self._changed:
            standing = self._standings[asset]
            standing.not_before, standing.failure = 0.0, None
            standing.backoff.reset()
            self.request(asset, even_if_current)

    def hurry(self, asset: str) -> None:
        """Ends its wait after a failure."""
        with self._changed:
            self._standings[asset].not_before = 0.0
            self._standings[asset].backoff.reset()
            self._changed.notify_all()

    def give_up(self, asset: str, only_if_idle: bool = False) -> bool:
        """Start no more updates of it. Returns whether that was done."""
        with self._changed:
            if only_if_idle and asset in self._running:
                return False
            standing = self._standings[asset]
            standing.held, standing.job, standing.failure = False, None, None
            return True

    def take(self, worker: int, patience: float | None = None) -> Job | None:
        """Waits for the job that has been due longest; `None` after `patience` seconds, or once closed."""
        deadline = math.inf if patience is None else time.monotonic() + patience
        with self._changed:
            self._idle_workers.add(worker)
            while not self._closed:
                if due := self._due(worker):
                    standing = min(due, key=lambda s: s.requested)
                    job, standing.job = standing.job, None
                    assert job
                    standing.began, standing.last_worker = math.inf, worker
                    self._running[job.asset] = standing
                    self._idle_workers.remove(worker)
                    self._changed.notify_all()  # jobs that were left for this worker are now anyone's
                    return job
                if time.monotonic() >= deadline:
                    break
                self._changed.wait(0.25)
            return None

    def begin(self, asset: str) -> None:
        """Starts the job's clock. The time that a worker takes to start does not make a job slow."""
        with self._changed:
            self._standings[asset].began = self._clock()

    def succeed(self, job: Job) -> None:
        with self._changed:
            standing = self._finish(job)
            standing.failure = None
            standing.backoff.reset()

    def fail(self, job: Job, failure: str) -> float:
        """Returns the seconds until the job is tried again."""
        with self._changed:
            standing = self._finish(job)
            wait = standing.backoff.next()
            standing.failure, standing.not_before = failure, self._clock() + wait
            self.request(job.asset, job.even_if_current)
            return wait

    def abandon(self, job: Job) -> None:
        """It was cut short through no fault of the asset."""
        with self._changed:
            self._finish(job)
            self.request(job.asset, job.even_if_current)

    def failures(self) -> dict[str, str]:
        with self._changed:
            return {asset: s.failure for asset, s in self._standings.items() if s.failure and s.held}

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def _finish(self, job: Job) -> _AssetStatus:
        standing = self._standings[job.asset]
        self._running.pop(job.asset, None)
        standing.was_slow = self._is_overdue(standing)
        return standing

    def _is_overdue(self, standing: _AssetStatus) -> bool:
        return self._clock() - standing.began > SLOW

    def _due(self, worker: int) -> list[_AssetStatus]:
        running, now = self._running.values(), self._clock()
        if sum(not self._is_overdue(s) for s in running) >= self._regulars:
            return []
        if self.is_spare(worker) and min(self._idle_workers) < worker:
            return []  # so that as few processes are started as can be
        # Assets that are known to be slow leave the last worker to the others.
        n_slow = sum(s.was_slow or self._is_overdue(s) for s in running)
        quick_only = n_slow >= self._regulars + SPARES - 1
        # The worker that updated an asset last still has its state in memory, so it has first call.
        others = {other for other in self._idle_workers if other != worker and not self.is_spare(other)}
        return [
            s
            for asset, s in self._standings.items()
            if s.job and asset not in self._running and s.not_before <= now
            if s.last_worker not in others and not (quick_only and s.was_slow)
        ]
