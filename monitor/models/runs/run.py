"""One call of a model with one row of inputs, and what came of it."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from estimators.arrays import Floats

_PRINTED_IN_MESSAGES = 400  # characters


class Inputs(NamedTuple):
    stage: str | None
    values: tuple[float, ...]  # in the order of the function's arguments


@dataclass(frozen=True)
class Run:
    seconds: float
    outputs: str | None = None  # all that it returned, as JSON; `None` if it never returned
    fault: str = ""  # why it failed. One that returned may still have failed to give what was asked.
    printed: str = ""  # the end of its standard output and error

    def explanation(self) -> str:
        """On one line, for logs and results."""
        tail = self.printed.strip()[-_PRINTED_IN_MESSAGES:]
        fault = "; ".join(line.strip() for line in self.fault.splitlines())
        return fault + (f"; its output ends {tail!r}" if tail else "")


def as_json(returned: object) -> str:
    """Exact for floats, NaN and infinities included. What is not numbers is kept as a short description."""
    return json.dumps(_plain(returned), separators=(",", ":"))


def _plain(value: object) -> object:
    if value is None:
        return None
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in "fiucb":
        return value[:200] if isinstance(value, str) else f"<{type(value).__name__}>"
    return (array if array.dtype.kind == "b" else real_numbers(value)).tolist()


def real_numbers(value: object) -> Floats:
    """Masked and complex entries become NaN, which is never counted as safe."""
    array = np.asarray(value)
    if array.dtype.kind == "c":
        array = np.where(array.imag == 0, array.real, np.nan)
    if isinstance(value, np.ma.MaskedArray):
        array = np.where(value.mask, np.nan, array)
    return array.astype(np.float64)
