"""The daemon's side of one worker process: hands it jobs, and replaces it when it dies."""

import logging
import math
import multiprocessing
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress

from monitor.assets.asset import Asset
from monitor.daemon.schedule import Job, Schedule
from monitor.daemon.worker_process import AssetReference, Failure, serve
from monitor.recording.logs import log_results, log_warnings
from monitor.recording.outcome import Outcome
from storage.database import Database
from storage.errors import StorageError
from storage.queries import assets

log = logging.getLogger(__name__)

_GRACE = 3.0  # seconds that an update gets to finish at shutdown; one cut short leaves nothing behind


class _Process:
    def __init__(self, location: str, seed: int | None) -> None:
        context = multiprocessing.get_context("spawn")  # a fork would inherit locks held by other threads
        self._pipe, far_end = context.Pipe()
        self._process = context.Process(target=serve, args=(far_end, location, seed), name="relwatch-worker")
        self._process.start()
        far_end.close()

    def is_alive(self) -> bool:
        return self._process.is_alive()

    def ask(self, asset: Asset, job: Job, stopping: threading.Event) -> Outcome | Failure | None:
        with suppress(EOFError, OSError):
            self._pipe.send((AssetReference.to(asset), job.even_if_current))
            deadline = math.inf
            while time.monotonic() < deadline:
                if stopping.is_set():
                    deadline = min(deadline, time.monotonic() + _GRACE)
                if self._pipe.poll(0.2):
                    if not isinstance(message := self._pipe.recv(), logging.LogRecord):
                        return message
                    log.log(message.levelno, message.getMessage())
                elif (
                    not self.is_alive()
                ):  # polled for: a program that the model started may hold the pipe open
                    break
        self.end(0 if stopping.is_set() else 1)
        code = self._process.exitcode or 0
        return Failure(
            f"the worker process died ({f'signal {-code}' if code < 0 else f'exit status {code}'})"
        )

    def end(self, patience: float) -> None:
        self._pipe.close()
        self._process.join(patience)
        self._process.kill()
        self._process.join()


class Worker:
    def __init__(
        self,
        number: int,
        schedule: Schedule,
        database: Database,
        assets: Mapping[str, Asset],
        seed: int | None,
        on_outcome: Callable[[], None],
    ) -> None:
        self._number = number
        self._schedule = schedule
        self._database = database
        self._assets = assets
        self._seed = seed
        self._on_outcome = on_outcome
        self._process: _Process | None = None

    def run(self, stopping: threading.Event) -> None:
        try:
            while job := self._schedule.take(self._number):
                answer = self._ask(job, stopping)
                if not isinstance(answer, Failure):
                    self._succeeded(job, answer)
                elif not stopping.is_set():
                    self._failed(job, answer)
        finally:
            if self._process:
                self._process.end(_GRACE)

    def _ask(self, job: Job, stopping: threading.Event) -> Outcome | Failure | None:
        if self._process and not self._process.is_alive():
            log.info("starting a new worker process in place of one that died")
            self._process.end(0)
            self._process = None
        try:
            self._process = self._process or _Process(self._database.location, self._seed)
        except OSError as error:
            return Failure(f"no worker process could be started: {error}")
        return self._process.ask(self._assets[job.asset], job, stopping)

    def _succeeded(self, job: Job, outcome: Outcome | None) -> None:
        if outcome:
            self._on_outcome()
            log_results(job.asset, outcome)
            log_warnings(job.asset, outcome)
        else:
            self._record_failure(job.asset, None)
        self._schedule.succeed(job)

    def _failed(self, job: Job, failure: Failure) -> None:
        self._record_failure(job.asset, failure.message)
        seconds = self._schedule.fail(job, failure.message)
        log.error(
            f"{job.asset}: the update failed; readings are still stored, next try in {seconds:g} s: "
            f"{failure.traceback or failure.message}"
        )

    def _record_failure(self, asset: str, failure: str | None) -> None:
        """For `relwatch status`. The database may be the very thing that failed."""
        with suppress(StorageError):
            with self._database.reading() as connection:
                if assets.progress(connection, asset).failure == failure:
                    return
            with self._database.writing() as connection:
                assets.set_failure(connection, asset, failure)
