"""Tries asset files in other processes, a few at a time, so that none can harm or hold up the daemon."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from monitor.assets.edition import Edition
from monitor.daemon.worker_handle import WorkerHandle
from monitor.daemon.worker_process import Failure, Setup, TrialRequest

_AT_ONCE = 2  # not counting slow ones
_SLOW = 5.0  # seconds
_MOST = 6  # slow ones included
_PATIENCE = 1.0  # seconds for a process or thread to end


@dataclass(frozen=True)
class FileTrial:
    request: TrialRequest
    unwanted: Callable[[], bool]
    conclude: Callable[[Edition | Failure], None]


class Trials:
    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._queue: deque[FileTrial] = deque()
        self._began: dict[threading.Thread, float] = {}  # the trial that each is at, once its process is up

    def add(self, trial: FileTrial) -> None:
        self._queue.append(trial)

    def advance(self) -> None:
        """Starts as many as there is room for."""
        for thread in [each for each in self._began if not each.is_alive()]:
            del self._began[thread]
        n_quick = sum(time.monotonic() - began < _SLOW for began in self._began.values())
        for _ in range(min(len(self._queue), _AT_ONCE - n_quick, _MOST - len(self._began))):
            thread = threading.Thread(target=self._work, name="trial", daemon=True)
            self._began[thread] = math.inf
            thread.start()

    def close(self) -> None:
        self._queue.clear()
        for thread in self._began:
            thread.join(_PATIENCE)

    def _begin(self) -> None:
        """A process that is slow to start shows a busy machine, which more processes would not help."""
        self._began[threading.current_thread()] = time.monotonic()

    def _work(self) -> None:
        """A process takes far longer to start than a trial does, so it goes on while trials wait and pass."""
        worker, answer = None, None
        while not isinstance(answer, Failure):
            try:
                trial = self._queue.popleft()
            except IndexError:
                break
            try:
                worker = worker or WorkerHandle(self._setup)
                answer = worker.ask(trial.request, trial.unwanted, on_begin=self._begin)
            except OSError as error:
                answer = Failure(f"no worker process could be started: {error}")
            trial.conclude(answer)
        if worker:
            worker.end(_PATIENCE)
