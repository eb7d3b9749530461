"""The values that a condition is known to take, and guesses at those that it will."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

_FEW = 4
_MOST = 8


@dataclass(frozen=True)
class KnownValues:
    values: tuple[float, ...] = ()  # in rising order

    @property
    def guesses(self) -> tuple[float, ...]:
        """Well past the known values, so that a condition which keeps growing seldom leaves them."""
        if not self.values:
            return (1.0, 0.0, 0.5, 2.0)
        low, high = self.values[0], self.values[-1]
        return (min(2 * low, 0.0), low / 2, high / 2, max(2 * high, 0.0) if low or high else 1.0)

    def covers(self, values: Iterable[float]) -> bool:
        """Whether a model that was tried under the known values and the guesses need not be under these."""
        if len(self.values) < _FEW:
            return all(value in self.values for value in values)
        low, *_, high = self.guesses
        return all(low <= value <= high for value in values)

    def including(self, values: Iterable[float]) -> KnownValues:
        """Of many, a few are kept, with the least and the greatest."""
        merged = sorted({*self.values, *values})
        if len(merged) > _MOST:
            merged = [merged[k * (len(merged) - 1) // (_MOST - 1)] for k in range(_MOST)]
        return KnownValues(tuple(merged))
