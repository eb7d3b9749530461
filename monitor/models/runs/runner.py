"""Answers rows of inputs for one function: from kept runs, in this process if it is quick, or by workers.

A failed run gives no answer and is reported. When failures pile up, a run at the prior's medians tells a
model that cannot cope with some samples from one that does not work at all.
"""

import json
import logging
from collections import deque
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from time import perf_counter
from typing import Any, Generic, TypeVar

from monitor.errors import AssetError
from monitor.models.runs.cache import RunCache, RunStore
from monitor.models.runs.procedure import Procedure
from monitor.models.runs.run import Inputs, Run, as_json
from monitor.models.runs.run_times import SLOW, RunTimes
from monitor.models.runs.settings import RunSettings

log = logging.getLogger(__name__)

T = TypeVar("T")

_SUSPECT_AT_FIRST = 3  # failures in a row, of a function that has not yet given what is asked of it
_SUSPECT = 16  # of one that has
_MOST_LOGGED = 20
_MOST_STORED_QUICK = 200  # failures of a quick function, which could have millions


class BadOutput(AssetError):
    """A function returned something other than was asked. `what` says so without naming the function."""

    what = ""


@dataclass
class _RunBatch(Generic[T]):
    question: Hashable  # what is asked of each run
    read: Callable[[object], T]
    answers: dict[Inputs, T | None] = field(default_factory=dict)


class Runner:
    def __init__(
        self,
        procedure: Procedure,
        function: Callable[..., Any],
        settings: RunSettings,
        medians: Mapping[str, float],
        fingerprint: str,
    ) -> None:
        self.fingerprint = fingerprint  # of all that a run depends on besides its inputs
        self.procedure = procedure
        self.before_runs: Callable[[Runner], None] | None = None  # told whenever kept runs will not do
        self._function = function
        self._settings = settings
        self._medians = medians
        self._cache = RunCache(procedure.arguments)
        self._run_times = RunTimes()
        # Only another process can be stopped in time, or crash without harm.
        self._always_apart = procedure.solver is not None or settings.time_limit is not None
        self._answered: set[Hashable] = set()
        self._failures = 0
        self._failures_in_a_row = 0

    @property
    def workers(self) -> int:
        if not self._apart:
            return 1
        from monitor.models.runs.dispatch import count_workers

        return count_workers(self._settings)

    @property
    def is_slow(self) -> bool:
        return self._run_times.slow or self.procedure.solver is not None

    @property
    def seconds(self) -> float | None:
        """What a run has lately taken."""
        return self._run_times.typical

    def keep_in(self, store: RunStore | None) -> None:
        latest = store.latest_seconds(8) if store else []
        self._cache.attach(store, has_runs=bool(latest))
        for seconds in latest:
            self._run_times.note(seconds)

    def fault_at(self, values: Mapping[str, float]) -> str:
        run = self._cache.failure_near(values)
        return run.explanation() if run else ""

    def answers(
        self, rows: Sequence[Inputs], question: Hashable, read: Callable[[object], T]
    ) -> list[T | None]:
        """`read` of what each row's run returned, or `None` if it failed or `read` raised `BadOutput`.

        Raises `AssetError` if the function does not work at all.
        """
        batch = _RunBatch(question, read)
        for inputs, run in self._cache.find(rows).items():
            if run.outputs is None:
                batch.answers[inputs] = None
            else:
                self._accept(batch, inputs, run, kept=True)
        waiting = deque(inputs for inputs in dict.fromkeys(rows) if inputs not in batch.answers)
        if waiting and self.before_runs:
            self.before_runs(self)
        while waiting or self._is_suspect(batch, 1):
            if self._apart:
                self._run_apart(batch, waiting)
            else:
                self._run_here(batch, waiting)
        return [batch.answers[inputs] for inputs in rows]

    @property
    def _apart(self) -> bool:
        return self._always_apart or self._run_times.slow

    def _run_here(self, batch: _RunBatch[T], waiting: deque[Inputs]) -> None:
        """Until the function turns out to be slow."""
        run_times, call, function = self._run_times, self.procedure.call_with_row, self._function
        while waiting and not run_times.slow:
            inputs, began = waiting.popleft(), perf_counter()
            try:
                returned = call(function, inputs)
            except AssetError as error:
                run = Run(perf_counter() - began, fault=str(error))
            else:
                seconds = perf_counter() - began
                if seconds < SLOW and self._accept_quick(batch, inputs, returned):
                    run_times.note(seconds)
                    continue
                run = Run(seconds, as_json(returned))
            self._accept(batch, inputs, run)
            if self._is_suspect(batch):
                self._try_medians(batch, self._run_one_here)
        if not waiting and self._is_suspect(batch, 1):
            self._try_medians(batch, self._run_one_here)

    def _run_one_here(self, inputs: Inputs) -> Run:
        began = perf_counter()
        try:
            outputs = as_json(self.procedure.call_with_row(self._function, inputs))
        except AssetError as error:
            return Run(perf_counter() - began, fault=str(error))
        return Run(perf_counter() - began, outputs)

    def _run_apart(self, batch: _RunBatch[T], waiting: deque[Inputs]) -> None:
        """Until the function turns out to be quick."""
        from monitor.models.runs.dispatch import Dispatch  # a quick function never loads loky

        def groups() -> Iterator[tuple[Inputs, ...]]:
            while waiting and self._apart:
                size = 1 if self.is_slow else min(self._run_times.rows_per_task(), len(waiting))
                yield tuple(waiting.popleft() for _ in range(size))

        with Dispatch(self.procedure, self._settings) as dispatch:
            for inputs, run in dispatch.run_all(groups()):
                self._always_apart |= run.outputs is None
                self._accept(batch, inputs, run)
                if self._is_suspect(batch):
                    self._try_medians(batch, dispatch.run_one)
            if not waiting and self._is_suspect(batch, 1):
                self._try_medians(batch, dispatch.run_one)

    def _accept_quick(self, batch: _RunBatch[T], inputs: Inputs, returned: object) -> bool:
        try:
            batch.answers[inputs] = batch.read(returned)
        except BadOutput:
            return False
        self._answered.add(batch.question)
        self._failures_in_a_row = 0
        return True

    def _accept(self, batch: _RunBatch[T], inputs: Inputs, run: Run, *, kept: bool = False) -> None:
        first_and_slow = not self._run_times.known and run.seconds >= SLOW
        if not kept:
            self._run_times.note(run.seconds)
        reported = kept and bool(run.fault)
        verdict = self._read(batch, inputs, run)
        batch.answers[inputs], run = verdict
        if not run.fault:
            self._answered.add(batch.question)
            if not kept:
                self._failures_in_a_row = 0
                if self.is_slow or first_and_slow:
                    self._cache.add(inputs, replace(run, printed=""))
        elif reported and batch.question in self._answered:
            self._cache.add(inputs, run, lasting=False)
        else:
            self._report(inputs, run)

    def _read(self, batch: _RunBatch[T], inputs: Inputs, run: Run) -> tuple[T | None, Run]:
        """With the run as it stands for this question: another may ask for outputs that it does have."""
        if run.outputs is None:
            return None, run
        try:
            return batch.read(json.loads(run.outputs)), replace(run, fault="")
        except BadOutput as error:
            return None, replace(run, fault=self.procedure.complaint(inputs, error.what))

    def _report(self, inputs: Inputs, run: Run) -> None:
        self._failures += 1
        self._failures_in_a_row += 1
        self._cache.add(inputs, run, lasting=self.is_slow or self._failures <= _MOST_STORED_QUICK)
        if self._failures <= _MOST_LOGGED or run.seconds >= 1:
            log.warning(f"a run failed, and is not counted as safe: {run.explanation()}")
        elif self._failures.bit_count() == 1:
            log.warning(f"{self._failures} runs of `{self.procedure.name}` have failed so far")

    def _is_suspect(self, batch: _RunBatch[T], at_first: int = _SUSPECT_AT_FIRST) -> bool:
        if batch.question in self._answered:
            return self._failures_in_a_row >= _SUSPECT
        return self._failures_in_a_row >= at_first and None in batch.answers.values()

    def _try_medians(self, batch: _RunBatch[T], run_one: Callable[[Inputs], Run]) -> None:
        """Under the conditions of the latest failure. It is always a new run, to see how things stand now."""
        stage, values = next(each for each, answer in reversed(batch.answers.items()) if answer is None)
        pairs = zip(self.procedure.arguments, values, strict=True)
        inputs = Inputs(stage, tuple(self._medians.get(name, value) for name, value in pairs))
        _, run = self._read(batch, inputs, run_one(inputs))
        failures, self._failures_in_a_row = self._failures_in_a_row, 0
        if not run.fault:
            self._answered.add(batch.question)
            return
        # The samples were not at fault, so they get another try once the cause is mended.
        self._cache.forget_failures(failures)
        self._answered.discard(batch.question)
        printed = f"\nIts output ends:\n{run.printed.rstrip()}" if run.printed.strip() else ""
        raise AssetError(
            f"{run.fault}{printed}\nThis run was at the prior's medians, and those before it failed too."
        )
