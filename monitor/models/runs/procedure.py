"""A model function or solver with its constants, in a form that can be sent to another process."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from monitor.errors import AssetError
from monitor.models import stopwatch
from monitor.models.faults import describe_fault
from monitor.models.importing import import_model
from monitor.models.runs.run import Inputs
from monitor.models.runs.settings import DEFAULT_TIME_LIMIT
from monitor.models.runs.solver import Solver, SolverFault

if TYPE_CHECKING:
    from estimators.arrays import Floats

_MOST_LISTED = 6  # of an array's values, in a message


@dataclass(frozen=True)
class GroupArgument:
    """Several of the prior's variables that a function takes as one: an array, or a random field."""

    members: tuple[str, ...]
    wrap: Callable[[Floats], object] | None = None  # makes a field of its coefficients

    def build(self, values: Floats) -> object:
        """What the function gets. The last axis of `values` runs over the members."""
        return self.wrap(values) if self.wrap else values


@dataclass(frozen=True)
class Procedure:
    name: str
    place: str  # the file and line of its definition, for messages
    numbers: tuple[str, ...]
    groups: Mapping[str, GroupArgument]
    constants: bytes  # pickled, which is the quickest deep copy: a model may change a list
    takes_stage: bool
    sources: Mapping[Path, str]  # the model file comes first
    solver: Solver | None = None

    @property
    def arguments(self) -> tuple[str, ...]:
        return (*self.numbers, *(name for group in self.groups.values() for name in group.members))

    def load(self) -> Callable[..., Any]:
        """The function, from the very text that was fingerprinted."""
        try:
            return self.solver or _members(tuple(self.sources.items()))[self.name]
        except (Exception, SystemExit) as error:
            raise describe_fault(error, self.sources, self.place, "importing it", arrays=False) from None

    def call_with_row(self, function: Callable[..., Any], inputs: Inputs) -> object:
        given: dict[str, object] = dict(zip(self.numbers, inputs.values, strict=False))
        for name, group, values in self._groups_in(inputs):
            given[name] = group.build(np.array(values))
        try:
            return self._call(function, given, inputs.stage, DEFAULT_TIME_LIMIT)
        except SolverFault as fault:
            raise AssetError(self.complaint(inputs, str(fault))) from None
        except (Exception, SystemExit) as error:
            raise describe_fault(error, self.sources, self.place, self.shown(inputs), arrays=False) from None

    def call_with_columns(
        self, function: Callable[..., Any], rows: Mapping[str, Floats], stage: str | None
    ) -> object:
        given: dict[str, object] = {name: np.array(rows[name], dtype=np.float64) for name in self.numbers}
        for name, group in self.groups.items():
            columns = [rows[member] for member in group.members]
            table = np.empty((len(columns[0]), len(columns)))  # in C order, as compiled code expects
            table.T[:] = columns  # quicker than column_stack
            given[name] = group.build(table)
        try:
            return self._call(function, given, stage)
        except (Exception, SystemExit) as error:
            raise describe_fault(error, self.sources, self.place, f"`{self.name}`", arrays=True) from None

    def shown(self, inputs: Inputs) -> str:
        """The call, for a message."""
        pairs = [f"{name}={x:.6g}" for name, x in zip(self.numbers, inputs.values, strict=False)]
        pairs += [f"{name}={_listed(xs)}" for name, group, xs in self._groups_in(inputs) if not group.wrap]
        pairs += [f"stage={inputs.stage!r}"] * self.takes_stage
        return f"`{self.name}({', '.join(pairs)})`"

    def complaint(self, inputs: Inputs, what: str) -> str:
        return f"{self.place}: {self.shown(inputs)} {what}"

    def _groups_in(self, inputs: Inputs) -> Iterator[tuple[str, GroupArgument, tuple[float, ...]]]:
        start = len(self.numbers)
        for name, group in self.groups.items():
            yield name, group, inputs.values[start : start + len(group.members)]
            start += len(group.members)

    def _call(
        self,
        function: Callable[..., Any],
        given: Mapping[str, object],
        stage: str | None,
        allowance: float = 0.0,
    ) -> object:
        fixed = pickle.loads(self.constants)
        if self.takes_stage:
            fixed["stage"] = stage
        stopwatch.start(allowance)
        try:
            return function(**given, **fixed)
        finally:
            stopwatch.stop()


def _listed(values: tuple[float, ...]) -> str:
    if len(values) > _MOST_LISTED:
        return f"[{len(values)} values from {min(values):.6g} to {max(values):.6g}]"
    return f"[{', '.join(f'{x:.6g}' for x in values)}]"


@lru_cache(maxsize=8)
def _members(sources: tuple[tuple[Path, str], ...]) -> dict[str, Any]:
    return vars(import_model(sources[0][0], dict(sources)))
