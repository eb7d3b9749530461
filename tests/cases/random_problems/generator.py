"""Which problem a number stands for: its kind, its size, its readings and its probability."""

import numpy as np

from tests.cases.random_problems import hierarchies, plain, ridges, rotated, systems, triggers
from tests.cases.random_problems.draft import Draft, UnfitError

# A builder takes a draft, a number of variables and the final probability to aim for. It writes the
# model into the draft, and returns the exact probability as a function of the update's index.
_BUILDERS = {
    "trigger": triggers.trigger,
    "kink": triggers.kink,
    "steps": triggers.steps,
    "switch": triggers.switch,
    "flat": triggers.flat,
    "rotated": rotated.rotated,
    "series": systems.series,
    "parallel": systems.parallel,
    "chain": systems.chain,
    "k_of_n": systems.k_of_n,
    "bundle": systems.bundle,
    "ridge": ridges.ridge,
    "hierarchy": hierarchies.hierarchy,
    "smooth": plain.smooth,
    "rounded": plain.rounded,
}
KINDS = tuple(_BUILDERS)
_TURNS = (*KINDS, "trigger", "trigger", "kink", "rotated", "series", "ridge", "hierarchy", "switch")
_NEED_READINGS = ("switch", "ridge", "hierarchy")


def kind_of(number):
    """Kinds take turns, so that any 23 numbers in a row hold them all."""
    return _TURNS[number % len(_TURNS)]


def random_problem(number, *, probability=None, size=None):
    """`probability` and `size` replace the drawn final probability and number of variables, roughly."""
    rng, kind = np.random.default_rng([2718, number]), kind_of(number)
    drawn_probability, drawn_size = _probability(rng), _size(rng)
    probability, size = probability or drawn_probability, size or drawn_size
    updates = int(rng.integers(3, 9)) if rng.random() < 0.25 else 1
    measured = updates > 1 or rng.random() < 0.65 or kind in _NEED_READINGS
    idle = int(rng.uniform(0.1, 0.7) * size) if rng.random() < 0.2 else 0
    for _ in range(200):
        draft = Draft(rng, updates, measured)
        try:
            with np.errstate(all="ignore"):
                exact = _BUILDERS[kind](draft, max(size - idle, 2), probability)
                if idle or size > 15:
                    draft.fill_with_idle_variables(size)
                return draft.case(f"{kind}-{number}", exact)
        except UnfitError:
            continue
    raise RuntimeError(f"no draft of {kind}-{number} fits")


def _probability(rng):
    chance = rng.random()
    if chance < 0.15:
        return 10 ** rng.uniform(-13, -7)
    return rng.uniform(0.1, 0.9) if chance < 0.18 else 10 ** rng.uniform(-7, -1)


def _size(rng):
    chance = rng.random()
    if chance < 0.04:
        return min(int(rng.integers(61, 216)), 200)
    return int(rng.integers(16, 61) if chance < 0.16 else 2 + 13 * rng.random() ** 1.3)
