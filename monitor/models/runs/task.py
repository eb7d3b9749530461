"""What a run process is asked to do, and its side of the work."""

import ctypes
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import chdir, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from monitor.errors import AssetError
from monitor.models.runs.procedure import Procedure
from monitor.models.runs.run import Inputs, Run, as_json

PRINTED = "printed"  # the file that takes a run's output. It appears when the model is loaded and runs begin.
_TAIL = 4000  # bytes


@dataclass(frozen=True)
class Task:
    procedure: Procedure
    rows: tuple[Inputs, ...]  # one, unless the function is quick
    time_limit: float  # seconds


def join_group(group: int | None) -> None:
    """Prepares a new run process. It fails, and so ends the process, if the group leader is already gone."""
    if group is not None:
        os.setpgid(0, group)
    nowhere = os.open(os.devnull, os.O_RDWR)
    for descriptor in (0, 1):
        os.dup2(nowhere, descriptor)
    # A program that inherited the pipes to the parent would hide this process's death from it.
    for descriptor in range(3, 1024):
        with suppress(OSError):
            os.set_inheritable(descriptor, False)


def perform(task: Task, scratch: Path) -> list[Run]:
    """In an empty working folder, and with all that is printed going to a file that outlasts a crash."""
    with np.errstate(all="ignore"):
        try:
            function = task.procedure.load()
        except AssetError as error:
            return [Run(0.0, fault=str(error))] * len(task.rows)
        _flush()
        with (
            _printing_to(scratch / PRINTED),
            tempfile.TemporaryDirectory(dir=scratch, ignore_cleanup_errors=True) as folder,
            chdir(folder),
        ):
            return [_run(task.procedure, function, inputs, scratch) for inputs in task.rows]


@contextmanager
def _printing_to(path: Path) -> Iterator[None]:
    """Lets go of the file afterwards: Windows cannot delete one that is open."""
    _point_output_at(path)
    try:
        yield
    finally:
        _point_output_at(Path(os.devnull))


def _point_output_at(path: Path) -> None:
    with path.open("ab") as file:
        for descriptor in (1, 2):
            os.dup2(file.fileno(), descriptor)


def printed_in(scratch: Path) -> str:
    with suppress(FileNotFoundError), (scratch / PRINTED).open("rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - _TAIL))
        return file.read(_TAIL).decode(errors="replace")
    return ""


def _run(procedure: Procedure, function: Callable[..., Any], inputs: Inputs, scratch: Path) -> Run:
    began, outputs, fault = perf_counter(), None, ""
    try:
        outputs = as_json(procedure.call_with_row(function, inputs))
    except AssetError as error:
        fault = str(error)
    seconds = perf_counter() - began
    _flush()
    if printed := printed_in(scratch):
        os.truncate(scratch / PRINTED, 0)
    return Run(seconds, outputs, fault, printed)


def _flush() -> None:
    sys.stdout.flush()
    sys.stderr.flush()
    if _C_LIBRARY:
        _C_LIBRARY.fflush(None)  # compiled solvers have buffers of their own


_C_LIBRARY = ctypes.CDLL(None) if os.name == "posix" else None
