"""Getting many outputs from the model in as few calls as possible."""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np

from estimators.arrays import Floats, Integers, Mask
from estimators.evidence.record import distinct_rows
from monitor.assets.asset import STAGE_MARK, Asset, Output
from monitor.models.function import ModelFunction

STAGE = "stage"  # the column that holds a stage's number
ERA = "era of renewal"  # and an era's; no argument can have this name


@dataclass(frozen=True)
class Request:
    """One quantity, under `size` sets of conditions."""

    source: Output | str
    conditions: Mapping[str, Floats]
    size: int = 1


@dataclass(frozen=True)
class _Call:
    function: ModelFunction
    stage: str | None
    variables: dict[str, int]  # those that the function takes, with their places in the prior
    conditions: dict[str, Floats]
    size: int
    deliveries: list[tuple[Hashable, str, Integers, Integers]]  # request, output, its rows, the call's rows


@dataclass
class RowCounter:
    rows: int = 0  # given to model functions


class CallPlan:
    """The calls that answer some requests. Those that share a function and conditions share a row."""

    def __init__(self, asset: Asset, requests: Mapping[Hashable, Request], counter: RowCounter) -> None:
        self._requests = requests
        self._counter = counter
        self._variables = asset.places[0]
        self._places = asset.places
        by_function: dict[ModelFunction, list[tuple[Hashable, Output, Request]]] = defaultdict(list)
        for name, request in requests.items():
            if isinstance(request.source, Output):
                by_function[request.source.function].append((name, request.source, request))
        self._calls = [
            call
            for function, wanted in by_function.items()
            for call in self._calls_of(asset, function, wanted)
        ]

    def run(self, values: Floats) -> dict[Hashable, Floats]:
        """From one row a variable to, for each request, one row a set of conditions."""
        n = values.shape[1]
        answers = {
            name: self._direct(values, request.source, request)
            if isinstance(request.source, str)
            else np.empty((request.size, n))
            for name, request in self._requests.items()
        }
        for call in self._calls:
            rows = {name: np.repeat(column, n) for name, column in call.conditions.items()}
            names, indices = call.variables.keys(), list(call.variables.values())
            columns = [values[i] for i in indices] if call.size == 1 else np.tile(values[indices], call.size)
            rows.update(zip(names, columns, strict=True))
            keys = list(dict.fromkeys(key for _, key, _, _ in call.deliveries))
            outputs = call.function(rows, n * call.size, keys, call.stage)
            self._counter.rows += n * call.size
            for request, key, wanted, given in call.deliveries:
                answers[request][wanted] = outputs[key].reshape(call.size, n)[given]
        return answers

    def _direct(self, values: Floats, variable: str, request: Request) -> Floats:
        if ERA in request.conditions:
            return values[[self._places[int(era)][variable] for era in request.conditions[ERA]]]
        return np.broadcast_to(values[self._variables[variable]], (request.size, values.shape[1]))

    def _calls_of(
        self, asset: Asset, function: ModelFunction, wanted: list[tuple[Hashable, Output, Request]]
    ) -> list[_Call]:
        names = [name for name in function.arguments if name not in self._variables]
        tables = [
            np.column_stack(
                [request.conditions[STAGE] if function.takes_stage else np.zeros(request.size)]
                + [request.conditions[ERA] if ERA in request.conditions else np.zeros(request.size)]
                + [request.conditions[name] for name in names]
            )
            for _, _, request in wanted
        ]
        table, numbers = distinct_rows(np.concatenate(tables))
        pieces = np.split(numbers, np.cumsum([request.size for _, _, request in wanted])[:-1])
        calls = []
        for stage, era in distinct_rows(table[:, :2])[0].tolist():
            here = (table[:, 0] == stage) & (table[:, 1] == era)
            variables = {
                name: self._places[int(era)][name] for name in function.arguments if name not in names
            }
            places = np.cumsum(here) - 1
            deliveries = [
                (name, key, np.flatnonzero(mine & here[piece]), places[piece[mine & here[piece]]])
                for (name, output, request), piece in zip(wanted, pieces, strict=True)
                for key, mine in _keys(asset, output, request)
                if (mine & here[piece]).any()
            ]
            conditions = dict(zip(names, table[here, 2:].T, strict=True))
            stage_name = asset.stages[int(stage)] if function.takes_stage else None
            calls.append(_Call(function, stage_name, variables, conditions, int(here.sum()), deliveries))
        return calls


def _keys(asset: Asset, output: Output, request: Request) -> list[tuple[str, Mask]]:
    """The keys that a request's rows are found under in the function's dict, each with its rows."""
    if STAGE_MARK not in output.key:
        return [(output.key, np.ones(request.size, dtype=bool))]
    stages = request.conditions[STAGE]
    return [(output.key_in(asset.stages[int(stage)]), stages == stage) for stage in np.unique(stages)]
