"""One function of a model file, called with rows of inputs and checked for what it returns."""

import pickle
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from estimators.arrays import Floats
from estimators.priors.fields import Field
from monitor.assets.faults import describe_fault
from monitor.assets.fields import RandomField, coefficient_names
from monitor.assets.quiet import stdout_to_stderr
from monitor.assets.spelling import quoted, suggestion
from monitor.errors import AssetError


class ModelFunction:
    """A model function with its constants bound. An asset has one object for each Python function.

    `arguments` are the names that it needs a value of in every row: those of its `numbers`, and the
    coefficients of its random `fields`. Where it returns a dict, `keys` pick from that; a plain array answers
    every key, unless the asset file asked for an `output`.
    """

    def __init__(
        self,
        name: str,
        function: Callable[..., Any],
        *,
        numbers: tuple[str, ...],
        fields: Mapping[str, Field],
        constants: Mapping[str, Any],
        takes_stage: bool,
        vectorized: bool,
        place: str,
        sources: Mapping[Path, str],
    ) -> None:
        self.name = name
        self._numbers = numbers
        self._fields = fields
        self._coefficients = {key: coefficient_names(key, field) for key, field in fields.items()}
        self.arguments = (*numbers, *chain.from_iterable(self._coefficients.values()))
        self.takes_stage = takes_stage
        self.place = place  # the file and line of its definition, for messages
        self._function = function
        self.vectorized = vectorized
        self._sources = sources
        self._constants = pickle.dumps(dict(constants))  # the quickest deep copy: a model may change a list
        self._named_outputs: set[str] = set()
        self._expected: dict[str, None] = {}
        self._margins: set[str] = set()

    def __repr__(self) -> str:
        return f"<ModelFunction {self.name}({', '.join(self.arguments)})>"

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
        with stdout_to_stderr, np.errstate(all="ignore"):
            outputs: dict[str, Floats] = {}
            for i, returned in enumerate(self._results(rows, n, stage)):
                given = [key for key in self._expected if _has(returned, key)] if spare else []
                for key in dict.fromkeys([*keys, *given]):
                    value = self._pick(returned, key)
                    if self.vectorized:
                        outputs[key] = self._as_column(value, key, n)
                        continue
                    if key not in outputs:
                        outputs[key] = np.full(n, np.nan)
                    outputs[key][i] = self._as_number(value, key)
            return outputs

    def call_for_arrays(
        self, rows: Mapping[str, Floats], n: int, keys: Sequence[str], stage: str | None = None
    ) -> list[dict[str, Floats]]:
        """Arrays of any shape: one dict of them if the function is vectorized, or else one for each row."""
        results = []
        with stdout_to_stderr, np.errstate(all="ignore"):
            for returned in self._results(rows, n, stage):
                if not isinstance(returned, Mapping):
                    raise self.error(f"no dict; it must return one with {quoted(keys)}")
                results.append({key: self._as_floats(self._pick(returned, key), key) for key in keys})
        return results

    def error(self, returned: str) -> AssetError:
        """A complaint about what the function returned."""
        return AssetError(f"{self.place}: `{self.name}` returned {returned}")

    def _results(self, rows: Mapping[str, Floats], n: int, stage: str | None) -> Iterator[object]:
        columns = {name: np.array(rows[name], dtype=np.float64) for name in self._numbers}
        coefficients = {
            name: np.column_stack([rows[term] for term in terms])
            for name, terms in self._coefficients.items()
        }

        def fields(index: int | slice) -> dict[str, RandomField]:
            return {
                name: RandomField(name, self._fields[name], each[index])
                for name, each in coefficients.items()
            }

        if self.vectorized:
            yield self._run(columns, fields(slice(None)), stage)
        else:
            for i in range(n):
                yield self._run({name: column.item(i) for name, column in columns.items()}, fields(i), stage)

    def _run(self, inputs: Mapping[str, Any], fields: Mapping[str, RandomField], stage: str | None) -> object:
        fixed = pickle.loads(self._constants)
        if self.takes_stage:
            fixed["stage"] = stage
        try:
            return self._function(**inputs, **fields, **fixed)
        except (Exception, SystemExit) as error:
            shown = "" if self.vectorized else ", ".join(f"{name}={x:.6g}" for name, x in inputs.items())
            call = f"`{self.name}({shown})`" if shown else f"`{self.name}`"
            raise describe_fault(error, self._sources, self.place, call, arrays=self.vectorized) from None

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
        if kind == "c":
            array = np.where(array.imag == 0, array.real, np.nan)
        if isinstance(value, np.ma.MaskedArray):
            array = np.where(value.mask, np.nan, array)
        return array.astype(np.float64)


def _has(returned: object, key: str) -> bool:
    return not isinstance(returned, Mapping) or key in returned
