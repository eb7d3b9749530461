"""Which asset is updated next, and by which worker."""

import math
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass, field

from monitor.common.backoff import Backoff

SLOW = 1.0  # seconds after which an update stops counting towards the number of workers
SPARES = 4  # workers beyond that number, which stand in for those that are on slow updates
HEAD_START = 60.0  # seconds, of an urgent asset. It is bounded so that no other is put off for ever.
LOYALTY = 0.3  # seconds that a job waits for the worker which has its state, before any idle one may take it


@dataclass(frozen=True)
class Job:
    asset: str
    even_if_current: bool  # the clock has moved on, so an update is due without new readings


@dataclass
class _AssetStatus:
    held: bool = False  # by this daemon
    requested: float = 0.0
    began: float = math.inf  # the running job, once its worker's process was up
    was_slow: bool = False  # the last job
    not_before: float = 0.0
    home: int | None = None  # the worker that has its state in memory
    failure: str | None = None
    backoff: Backoff = field(default_factory=lambda: Backoff(1, 300))


class Schedule:
    """An asset has at most one update running. Requests that come meanwhile merge into the next."""

    def __init__(self, workers: int, clock: Callable[[], float] = time.monotonic) -> None:
        self.n_workers = workers + SPARES
        self.urgent: Collection[str] = frozenset()  # may be replaced at any time
        self._standings = defaultdict[str, _AssetStatus](_AssetStatus)
        self._waiting: dict[str, Job] = {}
        self._running: dict[str, _AssetStatus] = {}
        self._departed = defaultdict[int, set[str]](set)  # by worker: the assets whose home it was
        self._regulars = workers
        self._clock = clock
        self._idle_workers = set(range(self.n_workers))
        self._lock = threading.RLock()
        self._calls = [threading.Condition(self._lock) for _ in range(self.n_workers)]
        self._closed = False

    def is_spare(self, worker: int) -> bool:
        return worker >= self._regulars

    def is_busy(self) -> bool:
        """Whether there are more jobs than workers."""
        return len(self._running) + len(self._waiting) > self._regulars

    def request(self, asset: str, even_if_current: bool = False) -> None:
        """Does nothing for an asset that this daemon does not hold."""
        with self._lock:
            standing, is_waiting = self._standings[asset], asset in self._waiting
            if not is_waiting:
                standing.requested = self._clock()
            if standing.held and (not is_waiting or even_if_current):
                self._waiting[asset] = Job(asset, even_if_current)
                self._call(standing.home)

    def hold(self, asset: str) -> None:
        with self._lock:
            self._standings[asset].held = True

    def start_afresh(self, asset: str, even_if_current: bool) -> None:
        """The asset is new to this daemon, or edited, so earlier failures say nothing about it."""
        with self._lock:
            self._standings[asset].failure = None
            self.hurry(asset)
            self.request(asset, even_if_current)

    def hurry(self, asset: str) -> None:
        """Ends its wait after a failure."""
        with self._lock:
            standing = self._standings[asset]
            standing.not_before = 0.0
            standing.backoff.reset()
            self._call(standing.home)

    def give_up(self, asset: str, only_if_idle: bool = False) -> bool:
        """Start no more updates of it. Returns whether that was done."""
        with self._lock:
            if only_if_idle and asset in self._running:
                return False
            standing = self._standings[asset]
            standing.held, standing.failure = False, None
            self._waiting.pop(asset, None)
            self._move(asset, None)
            return True

    def take(self, worker: int, patience: float | None = None) -> Job | None:
        """Waits for the job that is most due; `None` after `patience` seconds, or once closed."""
        deadline = math.inf if patience is None else time.monotonic() + patience
        with self._lock:
            self._idle_workers.add(worker)
            while not self._closed:
                if due := self._due(worker):
                    asset = min(due, key=self._place)
                    self._move(asset, worker)
                    self._running[asset] = self._standings[asset]
                    self._running[asset].began = math.inf
                    self._idle_workers.remove(worker)
                    return self._waiting.pop(asset)
                if time.monotonic() >= deadline:
                    break
                self._calls[worker].wait(0.25 if self.is_spare(worker) or not self._waiting else 0.05)
            return None

    def departed(self, worker: int) -> set[str]:
        """The assets that the worker need keep in memory no longer. Each is named once."""
        with self._lock:
            return self._departed.pop(worker, set())

    def begin(self, asset: str) -> None:
        """Starts the job's clock. The time that a worker takes to start does not make a job slow."""
        with self._lock:
            self._standings[asset].began = self._clock()

    def succeed(self, job: Job) -> None:
        with self._lock:
            standing = self._finish(job)
            standing.failure = None
            standing.backoff.reset()

    def fail(self, job: Job, failure: str) -> float:
        """Returns the seconds until the job is tried again."""
        with self._lock:
            standing = self._finish(job)
            wait = standing.backoff.next()
            standing.failure, standing.not_before = failure, self._clock() + wait
            self.request(job.asset, job.even_if_current)
            return wait

    def abandon(self, job: Job) -> None:
        """It was cut short through no fault of the asset."""
        with self._lock:
            self._finish(job)
            self.request(job.asset, job.even_if_current)

    def failures(self) -> dict[str, str]:
        with self._lock:
            return {asset: s.failure for asset, s in self._standings.items() if s.failure and s.held}

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for call in self._calls:
                call.notify()

    def _call(self, home: int | None) -> None:
        """The others find a job when they next look."""
        for worker in range(self._regulars) if home is None or self.is_spare(home) else [home]:
            self._calls[worker].notify()

    def _move(self, asset: str, home: int | None) -> None:
        standing = self._standings[asset]
        if standing.home not in (None, home):
            self._departed[standing.home].add(asset)
        if home is not None:
            self._departed[home].discard(asset)
        standing.home = home

    def _place(self, asset: str) -> float:
        return self._standings[asset].requested - HEAD_START * (asset in self.urgent)

    def _finish(self, job: Job) -> _AssetStatus:
        standing = self._standings[job.asset]
        self._running.pop(job.asset, None)
        standing.was_slow = self._is_overdue(standing)
        return standing

    def _is_overdue(self, standing: _AssetStatus) -> bool:
        return self._clock() - standing.began > SLOW

    def _due(self, worker: int) -> list[str]:
        running, now = self._running.values(), self._clock()
        if sum(not self._is_overdue(s) for s in running) >= self._regulars:
            return []
        if self.is_spare(worker) and min(self._idle_workers) < worker:
            return []  # so that as few processes are started as can be
        # Assets that are known to be slow leave the last worker to the others.
        n_slow = sum(s.was_slow or self._is_overdue(s) for s in running)
        quick_only = n_slow >= self._regulars + SPARES - 1
        ready = [
            (asset, s)
            for asset in self._waiting
            if (s := self._standings[asset]).not_before <= now and asset not in self._running
            if not (quick_only and s.was_slow)
        ]
        # A move costs as much as many updates. It takes an idle worker, or a home that is stuck.
        homes = set(range(self._regulars)) - {worker} - {s.home for s in running if self._is_overdue(s)}
        return [asset for asset, s in ready if s.home not in homes] or [
            asset for asset, s in ready if s.home not in self._idle_workers and now - s.requested > LOYALTY
        ]
