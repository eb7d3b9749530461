"""`[solvers.NAME]`: outside programs that sensors and limit states name as their `function`."""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path

from monitor.assets.document.listed_files import digest_of, listed_files, listed_folders
from monitor.assets.document.table import Table
from monitor.assets.edition import Edition
from monitor.models.runs.solver import INPUTS, OUTPUTS, Solver, SolverFile


@dataclass(frozen=True)
class DeclaredSolver:
    solver: Solver
    inputs: tuple[str, ...]
    table: Table
    identity: object  # as JSON, all that its answers depend on besides its inputs
    paths: tuple[Path, ...] = ()  # that it was read from


def read_solvers(document: Table, edition: Edition | None) -> dict[str, DeclaredSolver]:
    solvers = document.table("solvers")
    if edition:
        return {
            name: DeclaredSolver(solver, solvers.table(name).names("inputs"), solvers.table(name), identity)
            for name, (solver, identity) in edition.solvers.items()
        }
    return {name: _read_solver(solvers.table(name)) for name in solvers}


def _read_solver(table: Table) -> DeclaredSolver:
    table.allow_only("command", "inputs", "files", "version")
    command, folder = _read_command(table), table.path.parent
    if not table.names("inputs"):
        raise table.error('`inputs` must list what the solver is given, as in ["E", "load", "stage"]')

    paths = listed_files(table, "files")
    elsewhere = {}
    for word in command:
        if not os.path.isfile(folder / word):
            continue
        if Path(word).is_absolute():
            elsewhere[word] = digest_of(Path(word))
        else:
            paths[Path(word).as_posix()] = folder / word
    for name in paths:
        if Path(name).is_absolute() or ".." in Path(name).parts:
            raise table.error(
                f"`{name}` is outside the asset's folder, so it cannot be copied to a run's; "
                "move it in, or give its full path in `command`"
            )
    # Left beside the asset by a trial, an old outputs.json would pass for the answer of every run.
    files = {
        name: SolverFile(path.read_bytes(), os.access(path, os.X_OK))
        for name, path in sorted(paths.items())
        if name not in (INPUTS, OUTPUTS)
    }
    if command[0] in files and "/" not in command[0]:
        command = (f"./{command[0]}", *command[1:])
    identity = {
        "command": command,
        "inputs": table.names("inputs"),
        "files": {name: hashlib.sha256(file.content).hexdigest() for name, file in files.items()} | elsewhere,
        "version": table.text("version") if "version" in table else None,
    }
    read = (*paths.values(), *map(Path, elsewhere), *listed_folders(table, "files"))
    return DeclaredSolver(Solver(command, files), table.names("inputs"), table, identity, read)


def _read_command(table: Table) -> tuple[str, ...]:
    words = table.entries.get("command")
    if not isinstance(words, list) or not words or not all(isinstance(word, str) for word in words):
        raise table.error(
            'must be a list of words in quotes, as in ["ccx", "-i", "deck"]; no shell reads it', "command"
        )
    return tuple(words)
