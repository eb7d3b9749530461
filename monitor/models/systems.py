"""The linear system that the function of a first-passage limit state returns."""

from collections.abc import Mapping

import numpy as np

from estimators.arrays import Floats
from estimators.dynamics.systems import Systems
from monitor.models.function import ModelFunction

_RANKS = {"M": 2, "C": 2, "K": 2, "load": 1, "response": 1}


def systems_from(function: ModelFunction, rows: Mapping[str, Floats], n: int, stage: str | None) -> Systems:
    """For one row or more. A part that all rows share may come without its row axis."""
    results = function.call_for_arrays(rows, n, tuple(_RANKS), stage)
    first = results[0]["M"]
    size = first.shape[-1] if first.ndim >= 2 else 0
    if not size:
        wanted = f"({n}, d, d): a matrix for each of the {n} rows" if function.vectorized else "(d, d)"
        raise function.error(f"shape {first.shape} for `M`, not {wanted}, also where d is 1")

    def gather(key: str) -> Floats:
        one = (size,) * _RANKS[key]
        allowed = [(n, *one), one] if function.vectorized else [one]
        for result in results:
            if result[key].shape not in allowed:
                raise function.error(
                    f"shape {result[key].shape} for `{key}`, not {' or '.join(map(str, allowed))}, "
                    f"given {size} degrees of freedom in the last axis of `M`"
                )
        stacked = results[0][key] if function.vectorized else np.array([result[key] for result in results])
        return np.broadcast_to(stacked, (n, *one))

    return Systems(*map(gather, _RANKS))
