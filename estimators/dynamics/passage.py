"""The first-passage probability of each of many systems (section 3), or the reason why it has none."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from estimators.arrays import Floats, Integers, Mask
from estimators.dynamics.au_beck import log_au_beck_estimate
from estimators.dynamics.excitation import Excitation
from estimators.dynamics.impulses import ImpulseResponses, impulse_responses
from estimators.dynamics.rice import log_rice_probability
from estimators.dynamics.systems import Systems

_BATCH_NUMBERS = 1 << 18  # in one array
_OUT_OF_REACH = 38.0  # standard deviations; Φ(−38) is below 1e-300
_FARTHEST = 1e30  # the cap on a threshold, in units of the impulse response, that keeps β² finite


class Fault(IntEnum):
    NONE = 0
    NOT_FINITE = 1
    INDEFINITE_MASS = 2
    UNSTABLE = 3
    COARSE_STEP = 4


@dataclass(frozen=True)
class Chances:
    """One row a system. Rows with a fault are NaN."""

    log_rice: Floats
    log_estimate: Floats | None
    faults: Integers


def batch_size(degrees_of_freedom: int, excitation: Excitation) -> int:
    """How many systems `first_passage` can take at once in a few tens of megabytes."""
    states = 2 * degrees_of_freedom + len(excitation.filter.denominator)
    return max(1, _BATCH_NUMBERS // max(excitation.instants, states**2))


def first_passage(
    systems: Systems,
    excitation: Excitation,
    threshold: float,
    double_barrier: bool,
    rng: np.random.Generator | None,
) -> Chances:
    """Rice's approximation and, given a generator, the unbiased estimate."""
    n = len(systems.load)
    log_rice, log_estimate = np.full(n, np.nan), np.full(n, np.nan)
    screen = _Screen(n)
    with np.errstate(all="ignore"):
        h, thresholds = _sound_responses(systems, excitation, threshold, screen)
        log_rice[screen.rows] = log_estimate[screen.rows] = -np.inf
        moving = excitation.variances(h).any(axis=1)
        rows, problem = screen.rows[moving], (h[moving], thresholds[moving], double_barrier, excitation)
        log_rice[rows] = log_rice_probability(*problem)
        if rng is not None:
            log_estimate[rows] = log_au_beck_estimate(*problem, rng)
    return Chances(log_rice, None if rng is None else log_estimate, screen.faults)


class _Screen:
    """The rows that have passed every test so far, and the faults of the rest."""

    def __init__(self, n: int) -> None:
        self.rows = np.arange(n)
        self.faults = np.zeros(n, dtype=np.intp)

    def keep(self, passed: Mask, fault: Fault) -> Mask:
        self.faults[self.rows[~passed]] = fault
        self.rows = self.rows[passed]
        return passed


def _sound_responses(
    systems: Systems, excitation: Excitation, threshold: float, screen: _Screen
) -> tuple[Floats, Floats]:
    """The impulse responses of the systems without a fault, scaled to a peak of 1, and their thresholds."""
    systems = systems.take(screen.keep(systems.finite(), Fault.NOT_FINITE))
    space = systems.take(screen.keep(systems.has_definite_mass(), Fault.INDEFINITE_MASS)).state_space()
    space = space.take(screen.keep(space.finite(), Fault.NOT_FINITE))
    space = space.take(screen.keep(space.stable(excitation.duration), Fault.UNSTABLE))
    if not len(screen.rows):
        return np.empty((0, excitation.instants)), np.empty(0)

    responses = impulse_responses(space.behind(excitation.filter), excitation.dt, excitation.instants)
    peaks = np.maximum(np.abs(responses.on_grid), np.abs(responses.off_grid)).max(axis=1)
    finite = screen.keep(np.isfinite(peaks), Fault.NOT_FINITE)
    scales = np.where(peaks > 0, peaks, 1.0)[finite, None]
    responses = ImpulseResponses(responses.on_grid[finite] / scales, responses.off_grid[finite] / scales)
    thresholds = np.minimum(threshold / scales[:, 0], _FARTHEST)

    # A system so stiff that it cannot come near the threshold is safe on any grid.
    usable = responses.resolved()
    bounds = np.maximum(np.abs(responses.on_grid[~usable]), np.abs(responses.off_grid[~usable]))
    usable[~usable] = thresholds[~usable] > _OUT_OF_REACH * np.sqrt(excitation.variances(bounds).max(axis=1))
    screen.keep(usable, Fault.COARSE_STEP)
    return responses.on_grid[usable], thresholds[usable]
