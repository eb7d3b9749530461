"""Runs on a Dask cluster. Each Dask worker hands them to run processes of its own, as this machine would."""

import threading
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from monitor.errors import RelwatchError
from monitor.models.runs.processes import POLL, perform_in_process
from monitor.models.runs.run import Run
from monitor.models.runs.task import Task

_PATIENCE = 30  # seconds to wait for the scheduler, and then for its first worker

_clients: dict[str, Any] = {}
_connecting = threading.Lock()


def cluster_threads(scheduler: str) -> int:
    try:
        return max(1, sum(_client(scheduler).nthreads().values()))
    except Exception as error:
        raise _trouble(scheduler, error) from None


def perform_on_cluster(scheduler: str, task: Task, cancelled: threading.Event) -> list[Run]:
    """A fault of the cluster is not one of the model: it raises, and no run is recorded as failed."""
    try:
        future = _client(scheduler).submit(perform_in_process, task, pure=False)
        while not cancelled.is_set():
            with suppress(TimeoutError):
                return future.result(timeout=10 * POLL)
        future.cancel()
    except Exception as error:
        raise _trouble(scheduler, error) from None
    raise CancelledError


def disconnect() -> None:
    while _clients:
        _clients.popitem()[1].close()


def _client(scheduler: str) -> Any:
    from distributed import Client

    with _connecting:
        if scheduler not in _clients or _clients[scheduler].status != "running":
            _clients[scheduler] = Client(scheduler, timeout=_PATIENCE, set_as_default=False)
        client = _clients[scheduler]
    if not client.nthreads():
        client.wait_for_workers(1, timeout=_PATIENCE)
    return client


def _trouble(scheduler: str, error: Exception) -> RelwatchError:
    return RelwatchError(
        f"the Dask cluster at {scheduler} cannot run the model: {type(error).__name__}: {error}"
    )
