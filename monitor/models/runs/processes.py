"""Processes on this machine that perform runs. All assets share the idle ones.

Each has a loky executor to itself, so a crash or a time limit costs one run and no other. Each has its own
process group, with whatever the model starts, and its leader ends the group if this process dies.
"""

import multiprocessing
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import CancelledError, Future, wait
from contextlib import suppress
from multiprocessing.util import Finalize
from pathlib import Path
from time import monotonic

from loky import ProcessPoolExecutor
from loky.backend import get_context
from loky.process_executor import TerminatedWorkerError

from monitor.models.runs.run import Run
from monitor.models.runs.settings import THREAD_COUNTS
from monitor.models.runs.solver import describe_ending
from monitor.models.runs.task import PRINTED, Task, join_group, perform, printed_in

POLL = 0.05  # seconds
_LOADING_LIMIT = 600.0  # seconds to start and to import the model, which the time limit does not count
_IDLE_LIMIT = 120.0  # seconds after which an idle process ends; loky starts another when it is needed


class _Lost(Exception):
    """The process died or ran out of time. The message goes on from the call."""


class _RunProcess:
    def __init__(self) -> None:
        self.scratch = Path(tempfile.mkdtemp(prefix="relwatch-runs-"))
        self._group_leader: subprocess.Popen[bytes] | None = None
        if os.name == "posix":
            script = Path(__file__).with_name("group_leader.py")
            self._group_leader = subprocess.Popen(
                [sys.executable, "-I", "-S", script, self.scratch], stdin=subprocess.PIPE, process_group=0
            )
        # The processes already share the cores. Unbuffered output is not lost in a crash.
        environment = {name: os.environ.get(name, "1") for name in (*THREAD_COUNTS, "PYTHONUNBUFFERED")}
        self._executor = ProcessPoolExecutor(
            1,
            timeout=_IDLE_LIMIT,
            context=get_context("loky"),  # which does not import the main script again
            initializer=join_group,
            initargs=(self._group_leader and self._group_leader.pid,),
            env=environment,
        )

    def perform(self, task: Task, cancelled: threading.Event | None) -> list[Run]:
        """Raises `TerminatedWorkerError` only if the process died while it was idle."""
        (self.scratch / PRINTED).unlink(missing_ok=True)
        future = self._submit(task)
        deadline, running = monotonic() + _LOADING_LIMIT, False
        while not wait([future], POLL).done:
            if cancelled and cancelled.is_set():
                raise CancelledError
            if not running and (self.scratch / PRINTED).exists():
                deadline, running = monotonic() + task.time_limit, True
            if monotonic() > deadline:
                late = (
                    f"the time limit of {task.time_limit:g} s" if running else "the time allowed for loading"
                )
                raise _Lost(f"was stopped at {late}")
        try:
            return future.result()
        except TerminatedWorkerError as error:
            status = re.search(r"\{\w+\((-?\d+)\)\}", str(error))  # loky gives it only in words
            raise _Lost(describe_ending(int(status[1])) if status else "ended its process") from None

    def end(self) -> None:
        shutil.rmtree(self.scratch, ignore_errors=True)  # first, since the leader goes with the group
        if self._group_leader:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._group_leader.pid, signal.SIGKILL)
            self._group_leader.communicate()
        self._executor.shutdown(kill_workers=True)
        shutil.rmtree(self.scratch, ignore_errors=True)  # whatever a run wrote in between

    def _submit(self, task: Task) -> Future[list[Run]]:
        # Python forbids children to a daemonic process, such as a Dask worker, lest they be orphaned.
        # The group leader sees to that.
        with _starting:
            this = multiprocessing.current_process()
            daemonic, this.daemon = this.daemon, False
            try:
                return self._executor.submit(perform, task, self.scratch)
            finally:
                this.daemon = daemonic


_starting = threading.Lock()
_idle: list[_RunProcess] = []
_finalizers: dict[int, Finalize] = {}  # by process id
if os.name == "posix":
    os.register_at_fork(after_in_child=_idle.clear)


def perform_in_process(task: Task, cancelled: threading.Event | None = None) -> list[Run]:
    """Waits for one run of each row. Threads that call this at once each get a process."""
    process, began = _take(), monotonic()
    try:
        runs = process.perform(task, cancelled)
    except TerminatedWorkerError:
        process.end()
        return perform_in_process(task, cancelled)
    except _Lost as loss:
        printed = printed_in(process.scratch)
        process.end()
        if len(task.rows) == 1:
            fault = task.procedure.complaint(task.rows[0], str(loss))
            return [Run(monotonic() - began, fault=fault, printed=printed)]
        singles = [Task(task.procedure, (inputs,), task.time_limit) for inputs in task.rows]
        return [run for single in singles for run in perform_in_process(single, cancelled)]
    except BaseException:
        process.end()
        raise
    _idle.append(process)
    return runs


def end_idle_processes() -> None:
    with suppress(IndexError):
        while True:
            _idle.pop().end()


def _take() -> _RunProcess:
    with suppress(IndexError):
        return _idle.pop()
    if os.getpid() not in _finalizers:
        # Not `atexit`: a child of `multiprocessing` waits for its own children first. Before loky's, at 10.
        _finalizers[os.getpid()] = Finalize(None, end_idle_processes, exitpriority=30)
    return _RunProcess()
