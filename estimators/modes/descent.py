"""Walkers that go from many starting points to the modes nearest them, all in the same model calls.

Each step aims at the mode of the local approximation: Gauss-Newton for the posterior, and the iteration of
Hasofer, Lind, Rackwitz and Fiessler on top of it for failure. There is no line search, which would crawl
along the thin curved ridges that precise readings make. A walker that swings back shortens its steps
instead. Walkers that aim at the same place become one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from estimators.arrays import Floats
from estimators.modes.mode import SAME_MODE, Mode
from estimators.modes.tangent import Tangents, tangents_at
from estimators.sampling.sampler import Sampler

_MOST_STEPS = 25
_MOST_RETREATS = 4
_FURTHEST = 36.0  # beyond it a variable's tail probability underflows


@dataclass
class Descent:
    found: list[Mode] = field(default_factory=list)  # new modes
    met: list[Mode] = field(default_factory=list)  # known ones that a walker headed for
    stranded: list[Mode] = field(default_factory=list)  # where walkers stood that could not arrive
    cut_short: bool = False  # by the budget


@dataclass
class _Walker:
    next: Floats
    last: tuple[Tangents, int] | None = None  # its last good position
    best: tuple[float, Tangents, int] | None = None  # its highest inside the target's domain
    stride: Floats | None = None
    damping: float = 1.0
    retreats: int = 0


def descend(
    sampler: Sampler,
    starts: Floats,
    target: str,
    known: Sequence[Mode],
    allowance: int,
    near_enough: float,
    nudge: float,
) -> Descent:
    """Walks from each of `starts` to within `near_enough` standard deviations of a mode.

    It stops early if `sampler.spent` would pass `allowance`.
    """
    descent = Descent()
    walkers = [_Walker(start) for start in starts]
    for _ in range(_MOST_STEPS):
        if not walkers:
            break
        if sampler.spent + len(walkers) * (starts.shape[1] + 1) > allowance:
            descent.cut_short = True
            return descent
        tangents = tangents_at(sampler, np.array([walker.next for walker in walkers]), target, nudge)
        walkers = _advance(walkers, tangents, known, descent, near_enough)
    for walker in walkers:
        _strand(walker, descent)
    return descent


def _advance(
    walkers: list[_Walker], tangents: Tangents, known: Sequence[Mode], descent: Descent, near_enough: float
) -> list[_Walker]:
    goals = tangents.goal
    steps = goals - tangents.points
    remaining = np.einsum("ni,nij,nj->n", steps, tangents.precision, steps)
    gaps = goals[:, None] - goals
    together = np.einsum("mni,mni->mn", gaps @ tangents.precision, gaps) < SAME_MODE / 4
    heights = tangents.log_heights
    homes = [(mode, mode.squared_distances(goals) < SAME_MODE) for mode in (*known, *descent.found)]

    going_on: list[_Walker] = []
    leaders: list[int] = []
    for row in np.argsort(remaining).tolist():
        walker = walkers[row]
        if not tangents.usable[row] or _left_its_branch(walker, tangents, row):
            if walker.last is not None and walker.retreats < _MOST_RETREATS:
                walker.next = (walker.next + walker.last[0].points[walker.last[1]]) / 2
                walker.retreats += 1
                going_on.append(walker)
            else:
                _strand(walker, descent)
            continue
        walker.last = tangents, row
        if heights[row] > (-np.inf if walker.best is None else walker.best[0]):
            walker.best = heights[row], tangents, row
        if tangents.beta[row] == np.inf:
            if walker.best is not None:  # it has walked off a step, onto a safe plateau
                _strand(walker, descent)
            continue

        home = next((mode for mode, near in homes if near[row]), None)
        if home is not None:
            if not any(home is mode for mode in (*descent.met, *descent.found)):
                descent.met.append(home)
        elif remaining[row] < near_enough**2:
            home = tangents.mode(row)
            descent.found.append(home)
            homes.append((home, home.squared_distances(goals) < SAME_MODE))
        elif not together[leaders, row].any():
            leaders.append(row)
            if _step(walker, steps[row]):
                going_on.append(walker)
        if home is not None and walker.best is not None and walker.best[0] > home.log_height + 3:
            _strand(walker, descent)  # the derivatives led it downhill
    return going_on


def _left_its_branch(walker: _Walker, tangents: Tangents, row: int) -> bool:
    """It has stepped out of the failure domain, to where another part of the limit state governs."""
    if walker.last is None or tangents.margin[row] <= 0:
        return False
    before, index = walker.last
    if before.margin[index] > 0:
        return False
    old, new = before.slope[index], tangents.slope[row]
    return bool(old @ new <= 0.5 * np.sqrt((old @ old) * (new @ new)))


def _step(walker: _Walker, step: Floats) -> bool:
    """Moves the walker, unless it would leave the range of the numbers."""
    length = float(np.sqrt(step @ step))
    if walker.stride is not None:
        swings_back = step @ walker.stride < -0.5 * (walker.stride @ walker.stride)
        walker.damping = walker.damping / 2 if swings_back else min(1.3 * walker.damping, 1)
    longest = max(4.0, 1.2 * float(np.sqrt(walker.next @ walker.next)))
    walker.stride = step * walker.damping * min(1, longest / length)
    walker.next = walker.next + walker.stride
    return bool(np.abs(walker.next).max() < _FURTHEST)


def _strand(walker: _Walker, descent: Descent) -> None:
    position = walker.last if walker.best is None else walker.best[1:]
    if position is not None:
        descent.stranded.append(position[0].mode(position[1]))
