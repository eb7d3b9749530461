"""Finds the functions that an asset file names, and matches their arguments to its declarations."""

import inspect
import pickle
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from monitor.assets.asset import STAGE_MARK, Output
from monitor.assets.document.listed_files import digest_of, listed_files, listed_folders
from monitor.assets.document.table import Table
from monitor.assets.edition import Edition
from monitor.assets.fingerprint import VARIABLE_LABELS, digest, without
from monitor.assets.sections.declarations import Declarations
from monitor.assets.sections.run_settings import read_run_settings
from monitor.assets.sections.solvers import read_solvers
from monitor.assets.sections.variable_names import VariableNames
from monitor.common.spelling import nearest, suggestion
from monitor.errors import AssetError
from monitor.models.faults import describe_fault
from monitor.models.fields import RandomField
from monitor.models.function import ModelFunction
from monitor.models.importing import import_model
from monitor.models.quiet import stdout_to_stderr
from monitor.models.runs.procedure import GroupArgument, Procedure
from monitor.models.runs.runner import Runner
from monitor.models.sources import read_sources

_LIKELIHOOD_ARGUMENTS = ("value", "predicted")


class ModelFile:
    """An imported model file, and the asset's solvers. None of them is called here."""

    def __init__(
        self,
        document: Table,
        declared: Declarations,
        variables: VariableNames,
        medians: Mapping[str, float],
        edition: Edition | None,
    ) -> None:
        """With an `edition`, the model and the solvers' files come from that and not from the disk."""
        self.declared = declared
        self.variables = variables
        self.solvers = read_solvers(document, edition)
        data_files = listed_files(document, "model_files")
        self.data_files = {name: digest_of(path) for name, path in data_files.items()}
        listed = [*data_files.values(), *listed_folders(document, "model_files")]
        listed += [path for solver in self.solvers.values() for path in solver.paths]
        self.listed = tuple(path.absolute() for path in listed)
        self._written_variables = document.table("variables")
        self._medians = medians
        self._vectorized = document.flag("vectorized", True)
        self._run_settings = read_run_settings(document)
        self._bound: dict[tuple[int, bool], ModelFunction] = {}
        self._requested: set[str] = set()
        self._defaulted: dict[str, ModelFunction] = {}

        written = document.text("model", "model.py")
        self.path = (document.path.parent / written.replace("\\", "/")).resolve()
        self.sources: dict[Path, str] = {}
        self._members: dict[str, Any] = {}
        if edition and edition.sources:
            self.path, self.sources = next(iter(edition.sources)), dict(edition.sources)
            self._import()
        elif not edition and self.path.is_file():
            self.sources = read_sources(self.path)
            self._import()
        elif "model" in document or not self.solvers:
            beside = sorted(path.name for path in document.path.parent.glob("*.py"))
            hint = f"; {suggestion(written, beside)}" if beside else ""
            raise document.error(f"there is no file {self.path}{hint}", "model")

    @property
    def runners(self) -> tuple[Runner, ...]:
        return tuple(function.runner for function in self._bound.values() if function.runner)

    def output(self, table: Table, own_name: str, *, margin: bool) -> Output:
        """What the `function` and `output` keys of a sensor or limit state point at."""
        function = self.function(table, own_name)
        output = Output(function, table.text("output", own_name))
        if STAGE_MARK in output.key and not self.declared.stages:
            raise table.error(f"holds `{STAGE_MARK}`, but the asset file lists no `stages`", "output")
        for stage in self.declared.stages or (None,):
            function.expect(output.key_in(stage), named="output" in table, margin=margin)
        return output

    def function(
        self, table: Table, default: str | None = None, *, likelihood: bool = False
    ) -> ModelFunction:
        """The function that `table` names. A `likelihood` may also take `value` and `predicted`."""
        name, member = self._find(table, "function", default)
        identity = (id(member), likelihood)
        if identity not in self._bound:
            self._bound[identity] = self._bind(name, member, likelihood)
        return self._bound[identity]

    def function_of_time(self, table: Table, key: str) -> ModelFunction:
        """The function that `key` names. It takes the time `t`, and otherwise only constants."""
        if table.text(key) in self.solvers:
            raise table.error("must name a function of the model file, not a solver", key)
        name, member = self._find(table, key)
        declared, place = self.declared, self._place_of(member)
        parameters = _named_parameters(member, f"{place}: `{name}`")
        if "t" not in (parameter.name for parameter in parameters):
            raise table.error(f"`{name}` must take `t`, the time in seconds", key)
        varying = {*declared.variables, *declared.conditions, "days", "stage"}
        for parameter in parameters:
            unknown = parameter.name not in declared.constants and parameter.default is parameter.empty
            if parameter.name != "t" and (unknown or parameter.name in varying):
                raise table.error(f"`{name}` may take only `t` and constants, not `{parameter.name}`", key)
        return self._bind_parameters(
            name, member, parameters, ["t"], ["t", *declared.constants], sampled=False
        )

    def check_defaults(self) -> None:
        """A default must not hide a misspelling. Call this once every function is bound."""
        declared = self.declared
        unused = {*declared.variables, *declared.constants, *declared.conditions} - self._requested
        for argument, function in self._defaulted.items():
            if meant := nearest(argument, sorted(unused), cutoff=0.8):
                raise AssetError(
                    f"{function.place}: `{function.name}` would use its default for `{argument}`, while no "
                    f"function takes the asset's `{meant}`; spell the two alike, or remove one"
                )

    def check_solvers_used(self) -> None:
        """Call this once every function is bound."""
        used = {function.name for function in self._bound.values()}
        for name, declared in self.solvers.items():
            if name not in used:
                raise declared.table.error(f'no sensor, limit state or output has `function = "{name}"`')

    def _import(self) -> None:
        try:
            with stdout_to_stderr, np.errstate(all="ignore"):
                self._members = vars(import_model(self.path, self.sources))
        except (Exception, SystemExit) as error:
            raise describe_fault(error, self.sources, str(self.path), "importing it", arrays=False) from None
        for name, declared in self.solvers.items():
            if callable(self._members.get(name)):
                raise declared.table.error(f"{self.path.name} has a function of the same name; rename one")

    def _find(self, table: Table, key: str, default: str | None = None) -> tuple[str, Callable[..., Any]]:
        name = table.text(key, default)
        member = self.solvers[name].solver if name in self.solvers else self._members.get(name)
        if not callable(member):
            raise table.error(self._no_such_function(name), key if key in table else None)
        return name, member

    def _bind(self, name: str, function: Callable[..., Any], likelihood: bool) -> ModelFunction:
        declared = self.declared
        per_row = [*declared.variables, *declared.conditions, "days"]
        per_row += _LIKELIHOOD_ARGUMENTS if likelihood else ()
        known = [*per_row, *declared.constants, *(["stage"] if declared.stages else [])]

        if name in self.solvers:
            place, parameters = self._place_of_solver(name), self._solver_parameters(name, known)
        else:
            place = self._place_of(function)
            parameters = _named_parameters(function, f"{place}: `{name}`")
        for parameter in parameters:
            if parameter.name not in known and parameter.default is parameter.empty:
                raise AssetError(
                    f"{place}: `{name}` takes `{parameter.name}`, {_why_unknown(parameter.name, known)}"
                )
        return self._bind_parameters(name, function, parameters, per_row, known, sampled=True)

    def _solver_parameters(self, name: str, known: list[str]) -> list[inspect.Parameter]:
        declared = self.solvers[name]
        for each in declared.inputs:
            if each not in known:
                raise declared.table.error(f"lists `{each}`, {_why_unknown(each, known)}", "inputs")
            if each in self.variables.fields:
                raise declared.table.error(
                    f"`{each}` is a random field, which has no form in JSON; run the solver from a function "
                    "of the model file",
                    "inputs",
                )
        return [inspect.Parameter(each, inspect.Parameter.KEYWORD_ONLY) for each in declared.inputs]

    def _bind_parameters(
        self,
        name: str,
        function: Callable[..., Any],
        parameters: list[inspect.Parameter],
        per_row: list[str],
        known: list[str],
        *,
        sampled: bool,
    ) -> ModelFunction:
        """The rows of a `sampled` function are samples, and one may fail without stopping the rest."""
        taken = [parameter.name for parameter in parameters if parameter.name in known]
        varying = [argument for argument in taken if argument in per_row]
        groups = {key: self._group(key) for key in varying if sampled and key in self.variables.members}
        constants = {
            key: value
            for key, value in self.declared.constants.items()
            if key in taken and key not in per_row
        }
        solver = self.solvers[name].solver if name in self.solvers else None
        procedure = Procedure(
            name,
            self._place_of_solver(name) if solver else self._place_of(function),
            numbers=tuple(key for key in varying if key not in groups),
            groups=groups,
            constants=pickle.dumps(constants),
            takes_stage="stage" in taken,
            sources={} if solver else self.sources,
            solver=solver,
        )
        vectorized, runner = self._vectorized and not solver, None
        if sampled and not vectorized:
            fingerprint = self._fingerprint_of(procedure, constants)
            runner = Runner(procedure, function, self._run_settings, self._medians, fingerprint)
        bound = ModelFunction(procedure, function, vectorized=vectorized, runner=runner)
        self._requested.update(taken)
        self._defaulted.update(
            {parameter.name: bound for parameter in parameters if parameter.name not in known}
        )
        return bound

    def _group(self, name: str) -> GroupArgument:
        field = self.variables.fields.get(name)
        wrap = partial(RandomField, name, field) if field else None
        return GroupArgument(self.variables.members[name], wrap)

    def _fingerprint_of(self, procedure: Procedure, constants: Mapping[str, Any]) -> str:
        """Of all that a run depends on. Priors are not in it, except a field's, which shapes its values."""
        name = procedure.name
        code = self.solvers[name].identity if procedure.solver else list(self.sources.values())
        fields = {
            key: without(VARIABLE_LABELS, self._written_variables.entries[key])
            for key in procedure.groups
            if key in self.variables.fields
        }
        return digest([name, code, self.data_files, procedure.arguments, constants, fields])

    def _place_of_solver(self, name: str) -> str:
        table = self.solvers[name].table
        return f"{table.path}: {table.place}"

    def _place_of(self, function: Callable[..., Any]) -> str:
        code = getattr(inspect.unwrap(function), "__code__", None)
        if code and Path(code.co_filename) in self.sources:
            return f"{code.co_filename}, line {code.co_firstlineno}"
        return str(self.path)

    def _no_such_function(self, name: str) -> str:
        message = f"{self.path.name} has no function `{name}`"
        if self.solvers:
            message = f"there is no solver `{name}`" + (f", and {message}" if self.sources else "")
        if name in self.declared.variables:
            one = name if name in self.variables.fields else self.variables.members.get(name, [name])[0]
            return f'{message}; a sensor that reads the variable directly needs `variable = "{one}"`'
        functions = [key for key, member in self._members.items() if callable(member) and key[0] != "_"]
        return f"{message}; {suggestion(name, [*functions, *self.solvers])}"


def _named_parameters(function: Callable[..., Any], subject: str) -> list[inspect.Parameter]:
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        raise AssetError(
            f"{subject} does not show its arguments' names; wrap it in a plain function"
        ) from None
    named = [p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    if any(p.kind is p.POSITIONAL_ONLY for p in parameters) or (parameters and not named):
        raise AssetError(
            f"{subject} must list its arguments and accept them by name, since that is how they are matched"
        )
    return named


def _why_unknown(argument: str, known: list[str]) -> str:
    if argument == "stage":
        return "but the asset file lists no `stages`"
    if argument in _LIKELIHOOD_ARGUMENTS:
        return "which only the function of a custom error gets"
    return f"which is not a variable, constant or condition of the asset; {suggestion(argument, known)}"
