"""The daemon's end of the process for previews: one question at a time, each with a time limit."""

import multiprocessing
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess

from monitor.web.desk.previews.messages import Effect, NoEffect, Supposition
from monitor.web.desk.previews.process import IDLE, serve

TIME_LIMIT = 45.0  # seconds
TIME_LIMIT_WITH_RUNS = 600.0
_TURN = 10.0  # seconds that a question waits for the one before
_POLL = 0.2


class Previewer:
    def __init__(self, location: str) -> None:
        self._location = location  # of the database
        self._turn = threading.Lock()
        self._starter = ThreadPoolExecutor(1, "previews")  # a process dies with the thread that started it
        self._child: tuple[BaseProcess, Connection] | None = None
        self._last_answer = 0.0
        self._closed = False

    def ask(self, supposed: Supposition) -> Effect | NoEffect:
        if not self._turn.acquire(timeout=_TURN):
            return NoEffect("another preview is being worked out; try again in a moment")
        try:
            return self._answer(supposed)
        except (EOFError, OSError):
            self._end()
            return NoEffect("the daemon is stopping" if self._closed else "the model's process died")
        finally:
            self._turn.release()

    def close(self) -> None:
        self._closed = True
        with self._turn:
            self._end()
        self._starter.shutdown()

    def _answer(self, supposed: Supposition) -> Effect | NoEffect:
        if self._closed:
            raise EOFError
        began, limit = time.monotonic(), TIME_LIMIT_WITH_RUNS if supposed.may_run else TIME_LIMIT
        if self._child and (began - self._last_answer > IDLE - _TURN or not self._child[0].is_alive()):
            self._end()
        process, pipe = self._child = self._child or self._starter.submit(self._start).result()
        pipe.send(supposed)
        while not pipe.poll(_POLL):
            if self._closed or not process.is_alive():  # a program that it started may hold the pipe open
                raise EOFError
            if time.monotonic() - began > limit:
                self._end()
                return NoEffect(f"the model gave no answer within {limit:g} s, and was stopped")
        self._last_answer = time.monotonic()
        answer: Effect | NoEffect = pipe.recv()
        return answer

    def _start(self) -> tuple[BaseProcess, Connection]:
        context = multiprocessing.get_context("spawn")  # a fork would inherit locks held by other threads
        pipe, far_end = context.Pipe()
        with far_end:
            process = context.Process(target=serve, args=(far_end, self._location), name="relwatch-preview")
            process.start()
        return process, pipe

    def _end(self) -> None:
        if self._child:
            (process, pipe), self._child = self._child, None
            pipe.close()
            process.kill()
            process.join()
