"""The daemon's end of one worker process."""

import logging
import multiprocessing
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from monitor.daemon.worker_process import STARTED, Failure, Setup, TrialRequest, UpdateRequest, serve

log = logging.getLogger(__name__)

_POLL = 0.2  # seconds


class WorkerHandle:
    """The process dies with the thread that makes this."""

    def __init__(self, setup: Setup) -> None:
        context = multiprocessing.get_context("spawn")  # a fork would inherit locks held by other threads
        self._time_limit = setup.time_limit
        self._dial = context.RawArray("d", 2)  # see `monitor.models.stopwatch`
        self._started = False
        self._pipe, far_end = context.Pipe()
        arguments = (far_end, self._dial, setup)
        self._process = context.Process(target=serve, args=arguments, name="relwatch-worker")
        self._process.start()
        far_end.close()

    def is_alive(self) -> bool:
        return self._process.is_alive()

    def ask(
        self,
        request: UpdateRequest | TrialRequest,
        unwanted: Callable[[], bool],
        grace: float = 0.0,
        on_begin: Callable[[], None] = lambda: None,
    ) -> Any:
        """The answer or a `Failure`. The process is killed `grace` seconds after the answer is `unwanted`."""
        try:
            if not self._started:
                self._started = self._receive(unwanted, 0) == STARTED
            on_begin()
            self._pipe.send(request)
            return self._receive(unwanted, grace)
        except _Stopped as reason:
            self.end(0)
            return Failure(str(reason))
        except (EOFError, OSError):
            self.end(1)
        code = self._process.exitcode or 0
        return Failure(
            f"the worker process died ({f'signal {-code}' if code < 0 else f'exit status {code}'})"
        )

    def end(self, patience: float) -> None:
        with suppress(OSError):
            self._pipe.close()
        self._process.join(patience)
        self._process.kill()
        self._process.join()

    def _receive(self, unwanted: Callable[[], bool], grace: float) -> object:
        call, in_call, looked = 0.0, 0.0, time.monotonic()
        while True:
            if self._pipe.poll(_POLL):
                if not isinstance(message := self._pipe.recv(), logging.LogRecord):
                    return message
                log.log(message.levelno, message.getMessage())
            elif not self.is_alive():  # polled for: a program that the model started may hold the pipe open
                raise EOFError
            now = time.monotonic()
            passed, looked = min(now - looked, 1.0), now  # the model is not to blame for a frozen machine
            if unwanted() and (grace := grace - passed) <= 0:
                raise _Stopped("it was cut short")
            number, allowance = self._dial
            call, in_call = number, in_call + passed if number and number == call else 0.0
            if in_call > max(self._time_limit, allowance):
                setting = "[runs] time_limit" if allowance > self._time_limit else "--time-limit"
                raise _Stopped(
                    f"the model did not return within {max(self._time_limit, allowance):g} s, and was "
                    f"stopped; if it needs longer, raise {setting}"
                )


class _Stopped(Exception):
    """The process must be killed, for the reason given."""
