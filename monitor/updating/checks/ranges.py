"""The conditions under which a sensor has been read, and readings from well outside them."""

from __future__ import annotations

from dataclasses import dataclass

_FEWEST = 20  # readings, before a range says anything


@dataclass(frozen=True)
class Range:
    low: float
    high: float
    count: int = 1

    def excludes(self, value: float) -> bool:
        """With room for the records that chance sets, which are far apart at first."""
        room = (0.1 + 10 / self.count) * (self.high - self.low) + 1e-9 * abs(self.high)
        return self.count >= _FEWEST and not self.low - room <= value <= self.high + room

    def including(self, value: float) -> Range:
        return Range(min(self.low, value), max(self.high, value), self.count + 1)
