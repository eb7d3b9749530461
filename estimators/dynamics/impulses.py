"""Unit-impulse responses h(t) = c·exp(a t) b on a time grid (Eq. 2), and whether the grid resolves them.

Powers of the matrix exponential are exact for any damping. A modal sum is not: a critically damped system
lacks a full set of modes.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from estimators.arrays import Floats, Mask, squared_norms
from estimators.dynamics.systems import StateSpace

STEPS_PER_PERIOD = 10  # the fewest that resolve a vibration

# A fraction of a step far from any simple ratio, so that no mode can alias both grids at once.
_OFFSET = (3 - math.sqrt(5)) / 2
_TURN = 2j * np.pi / STEPS_PER_PERIOD
_TOLERANCE = abs(np.exp(_OFFSET * _TURN) - (1 - _OFFSET) - _OFFSET * np.exp(_TURN))


@dataclass(frozen=True)
class ImpulseResponses:
    """One system a row, one instant a column."""

    on_grid: Floats
    off_grid: Floats  # a fraction of a step later

    def resolved(self) -> Mask:
        """Whether straight lines between the instants follow h as well as they follow a sine wave of
        `STEPS_PER_PERIOD` steps. Each mode counts by its share of the response."""
        interpolated = (1 - _OFFSET) * self.on_grid[:, :-1] + _OFFSET * self.on_grid[:, 1:]
        exact = self.off_grid[:, :-1]
        return squared_norms(exact - interpolated) <= _TOLERANCE**2 * squared_norms(exact)


def impulse_responses(systems: StateSpace, dt: float, instants: int) -> ImpulseResponses:
    """With Φ = exp(a dt), instant jm + i is (c Φ^jm)·(Φ^i b): one product of two tables of √instants."""
    m = 1 << math.ceil(math.log2(instants) / 2)
    early, leap = _orbit(linalg.expm(systems.a * dt), systems.b, m)
    late, _ = _orbit(leap.mT, systems.c, math.ceil(instants / m))
    shifted = linalg.expm(systems.a * (_OFFSET * dt)) @ early
    on_grid, off_grid = (
        (late.mT @ table).reshape(len(table), -1)[:, :instants] for table in (early, shifted)
    )
    return ImpulseResponses(on_grid, off_grid)


def _orbit(matrix: Floats, start: Floats, count: int) -> tuple[Floats, Floats]:
    """The columns matrix^i start, doubled until there are `count`, and the next power of the matrix."""
    columns = start[:, :, None]
    while columns.shape[2] < count:
        columns = np.concatenate([columns, matrix @ columns], axis=2)
        matrix = matrix @ matrix
    return columns, matrix
