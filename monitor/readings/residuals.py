"""How well a sensor's readings have kept to their predictions, in a few figures."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

from monitor.readings.surprises import BAND_REACH, WILD

_FEWEST = 5  # readings, for a scatter or a correlation


@dataclass(frozen=True)
class ResidualSummary:
    n_readings: int
    held: float | None  # the share that fell within their 95 % bands
    scatter: float | None  # the root mean square of the surprises, which should be 1
    correlation: float | None  # of each with the next, which should be 0
    n_wild: int  # left out of those two

    @staticmethod
    def of(surprises: Iterable[float | None]) -> "ResidualSummary":
        """From those of exact readings, in order of time."""
        every = [z for z in surprises if z is not None]
        tame = [z for z in every if abs(z) <= WILD]
        held = sum(abs(z) <= BAND_REACH for z in every) / len(every) if every else None
        scatter = correlation = None
        if len(tame) >= _FEWEST and (squares := sum(z * z for z in tame)):
            scatter, correlation = (
                math.sqrt(squares / len(tame)),
                sum(a * b for a, b in pairwise(tame)) / squares,
            )
        return ResidualSummary(len(every), held, scatter, correlation, len(every) - len(tame))
