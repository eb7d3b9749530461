"""Keeps what a model prints off standard output, which carries results."""

import os
import sys
import threading
from contextlib import suppress


class _StdoutToStderr:
    """Diverts `print`, and the file descriptor too, for the sake of solvers run as child processes.

    Unlike `contextlib.redirect_stdout` it is safe where models run in several threads at once: the first
    one in diverts, and the last one out restores.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth = 0
        self._stream = sys.stdout
        self._descriptor: int | None = None

    def __enter__(self) -> None:
        with self._lock:
            self._depth += 1
            if self._depth == 1:
                self._stream, sys.stdout = sys.stdout, sys.stderr
                with suppress(OSError):  # a service may run with its standard streams closed
                    self._descriptor = os.dup(1)
                    os.dup2(2, 1)

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._depth -= 1
            if self._depth == 0:
                sys.stdout = self._stream
                if self._descriptor is not None:
                    os.dup2(self._descriptor, 1)
                    os.close(self._descriptor)
                    self._descriptor = None


stdout_to_stderr = _StdoutToStderr()
