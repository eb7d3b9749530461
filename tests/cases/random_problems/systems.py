"""Systems of failure modes, and of members."""

import numpy as np

from tests.cases.random_problems.draft import figures, solve
from tests.cases.random_problems.members import Bundle, Ranked
from tests.cases.random_problems.quadrature import failing
from tests.cases.random_problems.quantities import factor_for, load_of, resistance_against_load, resistance_of


def series(draft, size, target):
    """Any mode fails the structure. They are in units far apart, and some hardly count."""
    shares = 10 ** -draft.rng.uniform(0, draft.pick(1, 3, 7), draft.rng.integers(2, max(min(size, 7), 3)))
    return _modes(draft, size, target, target * shares / shares.sum(), "min")


def parallel(draft, size, target):
    """All modes must fail."""
    shares = draft.rng.uniform(0.3, 1, draft.rng.integers(2, max(min(size, 5), 3)))
    return _modes(draft, size, target, target ** (shares / shares.sum()), "max")


def _modes(draft, size, target, targets, joint):
    count = len(targets)
    shared = size < 2 * count or draft.chance(0.5)
    sizes = draft.split(size, count + (1 if shared else count))
    resistances = [resistance_of(draft, part).maybe_measured(0.6) for part in sizes[:count]]
    loads = [load_of(draft, part).maybe_measured(0.4) for part in sizes[count:]] * (count if shared else 1)
    modes = list(zip(resistances, loads, strict=True))
    factors = np.array([factor_for(draft, *mode, aim) for mode, aim in zip(modes, targets, strict=True)])

    def joined(chances):
        chances = np.minimum(chances, 1)
        return -np.expm1(np.log1p(-chances).sum(axis=0)) if joint == "min" else chances.prod(axis=0)

    def exact(update, factors):
        known = [(r.after(update), s.after(update), f) for (r, s), f in zip(modes, factors, strict=True)]
        if shared:
            return joined([r.below(s.x / f) for r, s, f in known]) @ loads[0].after(update).weights
        return joined([failing(*mode) for mode in known])

    common = np.exp(solve(lambda x: exact(draft.last, factors * np.exp(x)), target, -1, 3))
    factors = [figures(factor * common, 4) for factor in factors]
    lines = {f"mode{i}": _margin(draft, *modes[i], factor) for i, factor in enumerate(factors)}
    if joint == "min" and draft.chance(0.15):
        draft.margin("{" + ", ".join(f'"g/{name}": {name}' for name in lines) + "}", **lines)
    else:
        draft.margin(f"np.{joint}([{', '.join(lines)}], axis=0)", **lines)
    return lambda update: exact(update, factors)


def _margin(draft, resistance, load, factor):
    if resistance.prior.positive and draft.chance(0.3):
        return f"1 - {load.text} / ({factor} * {resistance.text})"
    return f"{10.0 ** draft.pick(-6, -3, 0, 0, 3, 6)} * ({factor} * {resistance.text} - {load.text})"


def chain(draft, size, target):
    members = max(size - draft.pick(1, 1, 2, 3), 2)
    return _under_load(draft, Ranked(draft, members), size - members, target)


def k_of_n(draft, size, target):
    members = max(size - draft.pick(1, 1, 2), 2)
    rank = min(draft.pick(2, 2, 3, max(members // 2, 2), members), members)
    return _under_load(draft, Ranked(draft, members, rank), size - members, target)


def bundle(draft, size, target):
    wires = min(max(size - 1, 3), 40)
    return _under_load(draft, Bundle(draft, wires), size - wires, target)


def _under_load(draft, resistance, size, target):
    return resistance_against_load(
        draft, resistance, load_of(draft, max(size, 1)).maybe_measured(0.8), target
    )
