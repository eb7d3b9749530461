"""The runs of one function that are kept: the latest in memory, and all in a store if there is one."""

from collections import OrderedDict
from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np

from monitor.models.runs.run import Inputs, Run

_MEMORY = 64e6  # bytes, roughly
_MOST_FAILURES = 2000
_LAST_BITS = 1e-11  # relative; a sample's variables differ by so much from one batch to another


class RunStore(Protocol):
    """Lasting storage for the runs of one function of one version of a model."""

    def latest_seconds(self, count: int) -> list[float]:
        """Of the latest runs that did not fail."""

    def find(self, wanted: Sequence[Inputs]) -> Mapping[Inputs, Run]:
        """Only runs that returned: one that crashed gets another try in a new process."""

    def add(self, inputs: Inputs, run: Run) -> None:
        """Replaces any earlier run with these inputs. It is on disk by the time this returns."""


class RunCache:
    def __init__(self, arguments: Sequence[str]) -> None:
        self._arguments = arguments
        self._store: RunStore | None = None
        self._store_has_runs = False
        self._returned: OrderedDict[Inputs, Run] = OrderedDict()
        self._size = 0
        self._failures: OrderedDict[Inputs, Run] = OrderedDict()

    def attach(self, store: RunStore | None, *, has_runs: bool) -> None:
        self._store, self._store_has_runs = store, has_runs

    def find(self, wanted: Sequence[Inputs]) -> dict[Inputs, Run]:
        found: dict[Inputs, Run] = {}
        if self._returned or self._failures:
            for inputs in wanted:
                if run := self._failures.get(inputs) or self._returned.get(inputs):
                    found[inputs] = run
        if len(wanted) == 1 and not found:  # as when a result asks why one of its samples is undefined
            [inputs] = wanted
            if run := self.failure_near(dict(zip(self._arguments, inputs.values, strict=True)), inputs.stage):
                found[inputs] = run
        if self._store and self._store_has_runs and (rest := [each for each in wanted if each not in found]):
            for inputs, run in self._store.find(rest).items():
                found[inputs] = run
                self._remember(inputs, run)
        return found

    def add(self, inputs: Inputs, run: Run, *, lasting: bool = True) -> None:
        if run.fault:
            self._failures[inputs] = run
            if len(self._failures) > _MOST_FAILURES:
                self._failures.popitem(last=False)
        else:
            self._remember(inputs, run)
        if self._store and lasting:
            self._store.add(inputs, run)
            self._store_has_runs |= run.outputs is not None

    def failure_near(self, values: Mapping[str, float], stage: str | None = None) -> Run | None:
        """The latest whose inputs agree with `values`, which need not name them all, and with any `stage`."""
        candidates = [each for each in self._failures if stage in (None, each.stage)]
        if not candidates:
            return None
        columns = [index for index, name in enumerate(self._arguments) if name in values]
        known = np.array([each.values for each in candidates])[:, columns]
        given = [values[self._arguments[index]] for index in columns]
        matches = np.flatnonzero(np.isclose(known, given, _LAST_BITS, 0, equal_nan=True).all(axis=1))
        return self._failures[candidates[matches[-1]]] if len(matches) else None

    def forget_failures(self, latest: int) -> None:
        for _ in range(min(latest, len(self._failures))):
            self._failures.popitem()

    def _remember(self, inputs: Inputs, run: Run) -> None:
        if inputs not in self._returned:
            self._returned[inputs] = Run(run.seconds, run.outputs)
            self._size += _size(inputs, run)
        while self._size > _MEMORY:
            self._size -= _size(*self._returned.popitem(last=False))


def _size(inputs: Inputs, run: Run) -> int:
    return 400 + 32 * len(inputs.values) + len(run.outputs or "")
