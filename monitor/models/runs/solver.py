"""An outside solver, as a function: inputs into a JSON file, a command, outputs from a JSON file."""

import json
import signal
import subprocess
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

INPUTS, OUTPUTS = "inputs.json", "outputs.json"
PYTHON = "{python}"  # as a word of a command, the interpreter that runs relwatch


class SolverFault(Exception):
    """The message goes on from the solver's name."""


@dataclass(frozen=True)
class SolverFile:
    content: bytes
    executable: bool


@dataclass(frozen=True)
class Solver:
    """It carries its files as they were when fingerprinted, so an edit cannot reach a run under way."""

    command: tuple[str, ...]
    files: Mapping[str, SolverFile]  # by path within the working folder

    def __call__(self, /, **inputs: Any) -> object:
        """Works in the current folder, which must be the run's own. An array is written as a list."""
        for name, file in self.files.items():
            path = Path(name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(file.content)
            path.chmod(0o700 if file.executable else 0o600)
        Path(INPUTS).write_text(json.dumps(inputs, indent=1, default=list), encoding="utf-8")
        command = [sys.executable if word == PYTHON else word for word in self.command]
        try:
            status = subprocess.run(command, stdin=subprocess.DEVNULL, check=False).returncode
        except OSError as error:
            raise SolverFault(f"could not start `{command[0]}`: {error.strerror}") from None
        if status:
            raise SolverFault(describe_ending(status))
        try:
            return json.loads(Path(OUTPUTS).read_bytes())
        except FileNotFoundError:
            raise SolverFault(f"wrote no {OUTPUTS}") from None
        except ValueError as error:
            raise SolverFault(f"wrote an {OUTPUTS} that is not JSON: {error}") from None


def describe_ending(status: int) -> str:
    """`status` is negative for a signal, as `subprocess` gives it."""
    if status >= 0:
        return f"ended with exit status {status}"
    return f"was killed by signal {-status} ({signal.strsignal(-status)})"
