"""One function of a model file, called with rows of inputs and checked for what it returns."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import Any, TypeVar

import numpy as np

from estimators.arrays import Floats
from estimators.problem import PART
from monitor.common.spelling import quoted, suggestion
from monitor.models.quiet import stdout_to_stderr
from monitor.models.runs.procedure import Procedure
from monitor.models.runs.run import Inputs, real_numbers
from monitor.models.runs.runner import BadOutput, Runner

T = TypeVar("T")


class ModelFunction:
    """A model function with its constants bound. An asset has one object for each Python function or solver.

    `arguments` are the names that it needs a value of in every row: those of its numbers, and the
    coefficients of its random fields. Where it returns a dict, `keys` pick from that; a plain array answers
    every key, unless the asset file asked for an `output`.

    With a `runner`, which only a function of one row a call can have, a row whose run fails is NaN.
    Without one, any fault raises `AssetError`.
    """

    def __init__(
        self, procedure: Procedure, function: Callable[..., Any], *, vectorized: bool, runner: Runner | None
    ) -> None:
        self.name = procedure.name
        self.arguments = procedure.arguments
        self.takes_stage = procedure.takes_stage
        self.place = procedure.place
        self.vectorized = vectorized
        self.runner = runner
        self._procedure = procedure
        self._function = function
        self._named_outputs: set[str] = set()
        self._has_returned_dict = False
        self._expected: dict[str, None] = {}
        self._margins: set[str] = set()
        self._shapes: dict[tuple[str | None, str], tuple[int, ...]] = {}  # by stage and key

    def __repr__(self) -> str:
        return f"<ModelFunction {self.name}({', '.join(self.arguments)})>"

    @property
    def workers(self) -> int:
        """How many runs go at once. It is 1 until the first runs have shown the function to be slow."""
        return self.runner.workers if self.runner else 1

    @property
    def names_outputs(self) -> bool:
        """Whether it is known to return a dict."""
        return bool(self._named_outputs) or self._has_returned_dict

    def expect(self, key: str, *, named: bool, margin: bool) -> None:
        """Note that `key` was `named` as an `output` in the asset file, or is a safety `margin`."""
        self._expected[key] = None
        if named:
            self._named_outputs.add(key)
        if margin:
            self._margins.add(key)

    def __call__(
        self,
        rows: Mapping[str, Floats],
        n: int,
        keys: Sequence[str],
        stage: str | None = None,
        *,
        spare: bool = False,
    ) -> dict[str, Floats]:
        """A new array of shape (n,) for each key. NaN and infinities pass through.

        With `spare`, also for every other output that the asset file names and the function gave.
        """
        if n == 0:
            return {key: np.empty(0) for key in keys}

        def wanted(returned: object) -> Sequence[str]:
            self._has_returned_dict = isinstance(returned, Mapping)
            if not spare:
                return keys
            parts = {key: self._parts(returned, key) for key in self._expected}
            given = [key for key in self._expected if parts[key] or _has(returned, key)]
            return list(dict.fromkeys([*keys, *given, *chain.from_iterable(parts.values())]))

        def columns(returned: object) -> dict[str, Floats]:
            return {
                key: self._least(returned, key, partial(self._as_column, n=n)) for key in wanted(returned)
            }

        def numbers(returned: object) -> dict[str, float]:
            return {key: self._least(returned, key, self._as_number) for key in wanted(returned)}

        with stdout_to_stderr, np.errstate(all="ignore"):
            if self.vectorized:
                return columns(self._procedure.call_with_columns(self._function, rows, stage))
            answers = [answer or {} for answer in self._row_by_row(rows, n, keys, stage, numbers)]
        given = dict.fromkeys([*keys, *(key for answer in answers for key in answer)]) if spare else keys
        return {key: np.array([answer.get(key, np.nan) for answer in answers]) for key in given}

    def all_outputs(self, rows: Mapping[str, Floats], n: int, stage: str | None) -> dict[str, Floats]:
        """Every output and part that the asset file names, of those that a vectorized function gives here."""
        with stdout_to_stderr, np.errstate(all="ignore"):
            returned = self._procedure.call_with_columns(self._function, rows, stage)
            if not isinstance(returned, Mapping):
                return {self.name: self._as_column(returned, self.name, n)}
            found = {}
            for key in self._expected:
                for name in self._parts(returned, key) or [key]:
                    with suppress(BadOutput):  # a sensor may sit on a part that this stage lacks
                        found[name] = self._as_column(returned.get(name), name, n)
            return found

    def call_for_arrays(
        self, rows: Mapping[str, Floats], n: int, keys: Sequence[str], stage: str | None = None
    ) -> list[dict[str, Floats]]:
        """Arrays of any shape: one dict of them if the function is vectorized, or else one for each row."""

        def arrays(returned: object) -> dict[str, Floats]:
            if not isinstance(returned, Mapping):
                raise self.error(f"no dict; it must return one with {quoted(keys)}")
            found = {key: self._as_floats(self._pick(returned, key), key) for key in keys}
            self._shapes.update({(stage, key): array.shape for key, array in found.items()})
            return found

        with stdout_to_stderr, np.errstate(all="ignore"):
            if self.vectorized:
                return [arrays(self._procedure.call_with_columns(self._function, rows, stage))]
            return [
                answer or {key: np.full(self._shapes.get((stage, key), (1, 1)), np.nan) for key in keys}
                for answer in self._row_by_row(rows, n, keys, stage, arrays)
            ]

    def fault_at(self, rows: Mapping[str, Floats]) -> str:
        """Why the run with the inputs in this one row failed, or "". An argument left out matches all."""
        if self.runner is None:
            return ""
        return self.runner.fault_at({name: float(np.ravel(column)[0]) for name, column in rows.items()})

    def error(self, returned: str) -> BadOutput:
        """A complaint about what the function returned."""
        error = BadOutput(f"{self.place}: `{self.name}` returned {returned}")
        error.what = f"returned {returned}"
        return error

    def _row_by_row(
        self,
        rows: Mapping[str, Floats],
        n: int,
        keys: Sequence[str],
        stage: str | None,
        read: Callable[[object], T],
    ) -> list[T | None]:
        stage = stage if self.takes_stage else None
        columns = [np.asarray(rows[name], dtype=np.float64)[:n].tolist() for name in self.arguments]
        inputs = [Inputs(stage, values) for values in (zip(*columns, strict=True) if columns else [()] * n)]
        if self.runner is None:
            return [read(self._procedure.call_with_row(self._function, each)) for each in inputs]
        return self.runner.answers(inputs, (stage, *keys), read)

    def _parts(self, returned: object, key: str) -> list[str]:
        """A margin may be given as several, named `key/…`, of which any can fail."""
        if key not in self._margins or not isinstance(returned, Mapping) or key in returned:
            return []
        return [name for name in returned if isinstance(name, str) and name.startswith(key + PART)]

    def _least(self, returned: object, key: str, convert: Callable[[object, str], Any]) -> Any:
        if parts := self._parts(returned, key):
            return np.min([convert(self._pick(returned, part), key) for part in parts], axis=0)
        return convert(self._pick(returned, key), key)

    def _pick(self, returned: object, key: str) -> object:
        if isinstance(returned, Mapping):
            if key not in returned:
                raise self.error(f"a dict without the output `{key}`; {suggestion(key, map(str, returned))}")
            return returned[key]
        if key in self._named_outputs and returned is not None:
            raise self.error(f'no dict, but the asset file asks it for `output = "{key}"`')
        return returned

    def _as_column(self, value: object, key: str, n: int) -> Floats:
        array = self._as_floats(value, key)
        if array.shape == (n,):
            return array
        if array.ndim == 0 and not self.arguments:
            return np.full(n, array)
        if array.ndim == 0:
            raise self.error(
                f"one number for `{key}`, not one for each of the {n} rows. np.min, np.max and np.sum "
                "collapse all rows unless given an axis; np.minimum and np.maximum work row by row"
            )
        raise self.error(
            f"shape {array.shape} for `{key}`, not ({n},): one number for each row. "
            "Return several outputs as a dict of arrays"
        )

    def _as_number(self, value: object, key: str) -> float:
        if isinstance(value, float):
            return value
        array = self._as_floats(value, key)
        if array.size != 1:
            raise self.error(
                f"shape {array.shape} for `{key}`; with `vectorized = false` it must be one number"
            )
        return array.item()

    def _as_floats(self, value: object, key: str) -> Floats:
        """Masked and complex entries become NaN, which is never counted as safe."""
        if value is None:
            raise self.error(f"None for `{key}`; is a `return` missing?")
        try:
            array = np.asarray(value)
        except (TypeError, ValueError):
            raise self.error(
                f"parts of unequal length for `{key}`; return several outputs as a dict"
            ) from None
        kind = array.dtype.kind
        if kind not in "fiucb":
            raise self.error(
                f"something other than numbers for `{key}` ({type(value).__name__} of {array.dtype})"
            )
        if kind == "b" and key in self._margins:
            raise self.error(
                f"true or false for `{key}`. A limit state returns a margin, such as capacity - demand, "
                "which is <= 0 at failure"
            )
        return real_numbers(value)


def _has(returned: object, key: str) -> bool:
    return not isinstance(returned, Mapping) or key in returned
