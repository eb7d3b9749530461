"""The runs made far out to check a surrogate. They would only blur it, so it is not fitted to them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from estimators.arrays import Floats, Integers

FOLLOW_UPS = 2  # of one probe, at the most
_MOST = 400  # the latest


@dataclass(frozen=True)
class Probes:
    u: Floats
    variables: Floats  # these three as in a `Design`
    conditions: Floats
    outputs: dict[str, Floats]
    follow_ups: Integers  # that each has had; one that was made to follow up another counts as done

    def __len__(self) -> int:
        return len(self.u)

    def joined(self, other: Probes) -> Probes:
        def both(mine: np.ndarray, theirs: np.ndarray) -> np.ndarray:
            return np.concatenate([mine, theirs])[-_MOST:]

        return Probes(
            both(self.u, other.u),
            both(self.variables, other.variables),
            both(self.conditions, other.conditions),
            {key: both(known, other.outputs[key]) for key, known in self.outputs.items()},
            both(self.follow_ups, other.follow_ups),
        )


def with_gaps(outputs: Mapping[str, Floats], keys: Mapping[str, object], n: int) -> dict[str, Floats]:
    """`n` runs' outputs for just these keys, and NaN where they gave none."""
    return {key: outputs.get(key, np.full(n, np.nan)) for key in keys}
