"""Keeps a number of workers busy, here or on a cluster, and hands back each run as it ends."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from functools import cache, partial
from typing import Self

from loky import cpu_count

from monitor.models.runs.cluster import cluster_threads, perform_on_cluster
from monitor.models.runs.procedure import Procedure
from monitor.models.runs.processes import perform_in_process
from monitor.models.runs.run import Inputs, Run
from monitor.models.runs.settings import DEFAULT_TIME_LIMIT, RunSettings
from monitor.models.runs.task import Task

_cores = cache(cpu_count)  # those that this process may use, also in a container


def count_workers(settings: RunSettings) -> int:
    return settings.workers or (cluster_threads(settings.scheduler) if settings.scheduler else _cores())


class Dispatch:
    """Leaving the `with` block stops whatever still runs."""

    def __init__(self, procedure: Procedure, settings: RunSettings) -> None:
        self._task = partial(Task, procedure, time_limit=settings.time_limit or DEFAULT_TIME_LIMIT)
        self._perform: Callable[[Task, threading.Event], list[Run]] = (
            partial(perform_on_cluster, settings.scheduler) if settings.scheduler else perform_in_process
        )
        self._workers = count_workers(settings)
        self._threads = ThreadPoolExecutor(self._workers, "relwatch-run")
        self._cancelled = threading.Event()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._cancelled.set()
        self._threads.shutdown(cancel_futures=True)

    def run_one(self, inputs: Inputs) -> Run:
        return self._submit((inputs,)).result()[0]

    def run_all(self, groups: Iterator[tuple[Inputs, ...]]) -> Iterator[tuple[Inputs, Run]]:
        """One group more than there are workers is under way, so none idles while a run is stored."""
        pending: dict[Future[list[Run]], tuple[Inputs, ...]] = {}
        while True:
            while len(pending) <= self._workers and (group := next(groups, None)):
                pending[self._submit(group)] = group
            if not pending:
                return
            done = wait(pending, return_when=FIRST_COMPLETED).done
            for future in sorted(done, key=lambda each: each.exception() is not None):
                yield from zip(pending.pop(future), future.result(), strict=True)

    def _submit(self, group: tuple[Inputs, ...]) -> Future[list[Run]]:
        return self._threads.submit(self._perform, self._task(group), self._cancelled)
