"""Hands jobs to one worker process, and replaces it when it dies."""

import logging
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress

from monitor.assets.asset import Asset
from monitor.daemon.membership import Membership
from monitor.daemon.schedule import Job, Schedule
from monitor.daemon.worker_handle import WorkerHandle
from monitor.daemon.worker_process import Failure, Setup, UpdateRequest
from monitor.recording.logs import log_results, log_warnings
from monitor.recording.outcome import Outcome
from storage.errors import StorageError
from storage.queries import assets
from storage.queries.leases import Lease

log = logging.getLogger(__name__)

_GRACE = 3.0  # seconds that an update gets to finish once it is unwanted; one cut short leaves nothing behind
_SAVING = 0.02  # seconds more for each asset, whose state a worker writes as it ends
_SPARE_IDLE = 60.0  # seconds without a job, after which a spare worker's process ends


class Worker:
    def __init__(
        self,
        number: int,
        schedule: Schedule,
        membership: Membership,
        assets: Mapping[str, Asset],
        setup: Setup,
        on_outcome: Callable[[], None],
    ) -> None:
        self._number = number
        self._schedule = schedule
        self._membership = membership
        self._assets = assets
        self._setup = setup
        self._on_outcome = on_outcome
        self._child: WorkerHandle | None = None

    def run(self, stopping: threading.Event) -> None:
        patience = _SPARE_IDLE if self._schedule.is_spare(self._number) else None
        try:
            while not stopping.is_set():
                if job := self._schedule.take(self._number, patience):
                    self._work(job, stopping)
                else:
                    self._end_child()
        finally:
            self._end_child()

    def _end_child(self) -> None:
        if self._child:
            self._child.end(_GRACE + _SAVING * len(self._assets))
            self._child = None

    def _work(self, job: Job, stopping: threading.Event) -> None:
        asset, lease = self._assets.get(job.asset), self._membership.lease_of(job.asset)
        if asset is None:
            self._schedule.succeed(job)
            return
        if lease is None:
            self._schedule.abandon(job)
            return

        def unwanted() -> bool:
            edited = (now := self._assets.get(job.asset)) is None or now.fingerprint != asset.fingerprint
            return stopping.is_set() or edited or self._membership.lease_of(job.asset) != lease

        departed = self._schedule.departed(self._number)
        request = UpdateRequest(job.asset, asset.edition, lease, job.even_if_current, departed)
        answer = self._ask(request, unwanted)
        if not isinstance(answer, Failure):
            self._succeeded(job, lease, answer)
        elif unwanted():
            self._schedule.abandon(job)
        else:
            self._failed(job, lease, answer)

    def _ask(self, request: UpdateRequest, unwanted: Callable[[], bool]) -> Outcome | Failure | None:
        if self._child and not self._child.is_alive():
            log.info("starting a new worker process in place of one that died")
            self._end_child()
        try:
            self._child = self._child or WorkerHandle(self._setup)
        except OSError as error:
            return Failure(f"no worker process could be started: {error}")
        answer: Outcome | Failure | None
        answer = self._child.ask(request, unwanted, _GRACE, lambda: self._schedule.begin(request.asset))
        return answer

    def _succeeded(self, job: Job, lease: Lease, outcome: Outcome | None) -> None:
        if outcome:
            self._on_outcome()
            log_results(job.asset, outcome)
            log_warnings(job.asset, outcome)
        else:
            self._record_failure(job.asset, lease, None)
        self._schedule.succeed(job)

    def _failed(self, job: Job, lease: Lease, failure: Failure) -> None:
        self._record_failure(job.asset, lease, failure.message)
        seconds = self._schedule.fail(job, failure.message)
        log.error(
            f"{job.asset}: the update failed; readings are still stored, next try in {seconds:g} s: "
            f"{failure.traceback or failure.message}"
        )

    def _record_failure(self, asset: str, lease: Lease, failure: str | None) -> None:
        """For `relwatch status`. The database may be the very thing that failed."""
        database = self._membership.database_under(lease)
        with suppress(StorageError):
            with database.reading() as connection:
                if assets.progress(connection, asset).failure == failure:
                    return
            with database.writing() as connection:
                assets.set_failure(connection, asset, failure)
