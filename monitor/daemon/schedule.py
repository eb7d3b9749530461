"""Which asset is updated next, and by which worker."""

import threading
import time
from collections.abc import Iterable
from dataclasses import dataclass, field

from monitor.backoff import Backoff


@dataclass(frozen=True)
class Job:
    asset: str
    even_if_current: bool  # the clock has moved on, so an update is due without new readings


@dataclass
class _Standing:
    job: Job | None = None
    requested: float = 0.0
    running: bool = False
    not_before: float = 0.0
    last_worker: int | None = None
    failure: str | None = None
    backoff: Backoff = field(default_factory=lambda: Backoff(1, 300))


class Schedule:
    """An asset has at most one update running. Requests that come meanwhile merge into the next."""

    def __init__(self, assets: Iterable[str]) -> None:
        self._standings = {asset: _Standing() for asset in assets}
        self._idle_workers: set[int] = set()
        self._changed = threading.Condition()
        self._closed = False

    def request(self, asset: str, even_if_current: bool = False) -> None:
        with self._changed:
            standing = self._standings[asset]
            if standing.job is None:
                standing.requested = time.monotonic()
            if standing.job is None or even_if_current:
                standing.job = Job(asset, even_if_current)
            self._changed.notify_all()

    def take(self, worker: int) -> Job | None:
        """Waits for the job that has been due longest. Returns `None` once the schedule is closed."""
        with self._changed:
            self._idle_workers.add(worker)
            while not self._closed:
                if due := [s for s in self._standings.values() if self._is_due(s, worker)]:
                    standing = min(due, key=lambda s: s.requested)
                    job, standing.job = standing.job, None
                    standing.running, standing.last_worker = True, worker
                    self._idle_workers.remove(worker)
                    self._changed.notify_all()  # jobs that were left for this worker are now anyone's
                    return job
                self._changed.wait(0.25)
            return None

    def succeed(self, job: Job) -> None:
        with self._changed:
            standing = self._standings[job.asset]
            standing.running, standing.failure = False, None
            standing.backoff.reset()

    def fail(self, job: Job, failure: str) -> float:
        """Returns the seconds until the job is tried again."""
        with self._changed:
            standing = self._standings[job.asset]
            wait = standing.backoff.next()
            standing.running, standing.failure = False, failure
            standing.not_before = time.monotonic() + wait
            self.request(job.asset, job.even_if_current)
            return wait

    def failures(self) -> dict[str, str]:
        with self._changed:
            return {asset: s.failure for asset, s in self._standings.items() if s.failure}

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def _is_due(self, standing: _Standing, worker: int) -> bool:
        # The worker that updated an asset last still has its state in memory, so it has first call.
        left_for_another = standing.last_worker != worker and standing.last_worker in self._idle_workers
        waiting = standing.job is not None and not standing.running
        return waiting and not left_for_another and standing.not_before <= time.monotonic()
