"""A rare event that opens a second mode, beside a safer smooth one or beside none.

In a stream the readings mostly favour the smooth mode and disfavour the trigger, so that the mode which
governs at first fades and the hidden one takes over.
"""

from functools import cache

import numpy as np
from scipy.special import expit

from tests.cases.random_problems.draft import UnfitError, figures, solve
from tests.cases.random_problems.members import Ranked
from tests.cases.random_problems.quadrature import Posterior, failing, gauss
from tests.cases.random_problems.quantities import STRENGTHS, Single, factor_for, load_of, resistance_of


def _hazard(draft, size):
    return load_of(draft, size, "hazard").maybe_measured(0.4, lean=1, phase="late")


def _level(draft, hazard, chance):
    """The level that the hazard finally exceeds with about that chance."""
    final = hazard.after(draft.last)
    return figures(
        final.mean + final.sd * solve(lambda x: final.above(final.mean + final.sd * x), chance, -5, 150), 5
    )


def _event(draft, size, chance):
    """The text of a condition that finally holds with about that chance, and its chance after an update."""
    form = draft.pick("level", "level", "overcome", "both") if size > 1 else "level"
    if form == "level":
        hazard = _hazard(draft, size)
        level = _level(draft, hazard, chance)
        return f"{hazard.text} > {level}", lambda update: hazard.after(update).above(level)
    first, second = draft.split(size, 2)
    if form == "both":
        share = draft.rng.uniform(0.3, 0.7)
        one, of_one = _event(draft, first, chance**share)
        other, of_other = _event(draft, second, chance ** (1 - share))
        return f"({one}) & ({other})", lambda update: of_one(update) * of_other(update)
    hazard, defence = _hazard(draft, first), resistance_of(draft, second).maybe_measured(0.2, lean=-1)
    factor = factor_for(draft, defence, hazard, chance)
    text = f"{hazard.text} > {factor} * {defence.text}"
    return text, lambda update: failing(defence.after(update), hazard.after(update), factor)


def _sizes(draft, size):
    """Of the resistance, the load and the trigger. A large problem is mostly resistance."""
    if size > 8 and draft.chance(0.7):
        loads, hazards = draft.pick(1, 1, 2), draft.pick(1, 2, 3, 4)
        return size - loads - hazards, loads, hazards
    return draft.split(size, 3)


class _Structure:
    """A resistance and a load, far safer than the target when intact, and not once the trigger has fired."""

    def __init__(self, draft, resistance, loads, target):
        self.resistance, self.load = resistance, load_of(draft, loads).maybe_measured(0.7, lean=-1)
        safer = 10 ** -draft.rng.uniform(0.3, 4 if draft.last else 9)
        self.factor = factor_for(draft, resistance, self.load, max(target * safer, 1e-20))
        self.once_fired = max(draft.pick(0.99, draft.between(0.01, 0.99)), target**0.5)
        self.left = figures(factor_for(draft, resistance, self.load, self.once_fired) / self.factor)
        self.draft = draft

    def failing(self, update, left):
        return failing(self.resistance.after(update), self.load.after(update), self.factor * left)

    def write(self, left, **lines):
        capacity = f"{self.factor} * {self.resistance.text}"
        self.draft.margin(
            "left * capacity - demand", **lines, left=left, capacity=capacity, demand=self.load.text
        )


def _structure(draft, size, target):
    strengths, loads, hazards = _sizes(draft, size)
    if strengths > 1 and draft.chance(0.35):
        resistance = Ranked(draft, strengths)
    else:
        resistance = resistance_of(draft, strengths).maybe_measured(0.6, lean=1)
    return _Structure(draft, resistance, loads, target), hazards


def trigger(draft, size, target):
    """Part of the resistance is lost at once."""
    structure, hazards = _structure(draft, size, target)
    text, chance = _event(draft, hazards, target / structure.once_fired)
    structure.write(f"np.where(fired, {structure.left}, 1.0)", fired=text)
    shares = np.array([1, structure.left])
    return lambda update: structure.failing(update, shares) @ [1 - chance(update), chance(update)]


def kink(draft, size, target):
    """The resistance is lost gradually, from the point where the hazard passes a level."""
    structure, hazards = _structure(draft, size, target)
    hazard = _hazard(draft, hazards)
    final, loss = hazard.after(draft.last), figures(1 - structure.left * draft.rng.uniform(0.6, 1))
    width, (nodes, weights) = figures(final.sd * draft.between(0.3, 4), 2), gauss(40)
    given = cache(lambda update: structure.failing(update, 1 - loss * np.r_[0, nodes, 1]))

    def exact(update, level):
        known = hazard.after(update)
        ramp = width * weights * known.density(level + width * nodes)
        return given(update) @ np.r_[known.below(level), ramp, known.above(level + width)]

    distance = solve(lambda x: exact(draft.last, final.mean + final.sd * x), target, -8, 150)
    level = figures(final.mean + final.sd * distance, 5)
    structure.write(f"1 - {loss} * np.clip(({hazard.text} - {level}) / {width}, 0, 1)")
    return lambda update: exact(update, level)


def steps(draft, size, target):
    """A table of damage states, each rarer and weaker than the one before."""
    structure, hazards = _structure(draft, size, target)
    hazard, count = _hazard(draft, hazards), draft.pick(2, 3, 5)
    worst = _level(draft, hazard, target / structure.once_fired)
    gap = hazard.after(draft.last).sd * draft.between(0.2, 1.5)
    shares = np.round(np.linspace(1, structure.left, count + 1), 4)
    given = cache(lambda update: structure.failing(update, shares))

    def levels(shift):
        return [figures(worst + gap * (shift - back), 5) for back in range(count - 1, -1, -1)]

    def exact(update, levels):
        return given(update) @ -np.diff(np.r_[1, hazard.after(update).above(np.array(levels)), 0])

    chosen = levels(solve(lambda shift: exact(draft.last, levels(shift)), target, -2, 10))
    structure.write(f"np.array({shares.tolist()})[np.digitize({hazard.text}, {chosen})]")
    return lambda update: exact(update, chosen)


def switch(draft, size, target):
    """The trigger also lowers what a sensor reads of the strength. Now and then it has truly fired."""
    resistance = Single(draft, "strength", draft.prior(STRENGTHS, 0.06, 0.18))
    gain = figures(1 - resistance.prior.cov * draft.rng.uniform(0.5, 3))
    has_fired = target > 1e-3 and draft.chance(0.5)
    reads = f"{{}} * np.where(FIRED, {gain}, 1.0)"
    resistance.measure(0, "throughout", reads, gain if has_fired else 1.0)
    loads, hazards = draft.split(size - 1, 2)
    structure = _Structure(draft, resistance, loads, target)

    @cache
    def branches(update):
        """The log of the Bayes factor for the trigger, and the failure probability without and with it."""
        count, intact = int((resistance.updates <= update).sum()), resistance.after(update)
        fired = Posterior(resistance.prior, lambda u: resistance.log_likelihood(u, count, gain))
        damaged = failing(fired, structure.load.after(update), structure.factor * structure.left)
        return fired.log_evidence - intact.log_evidence, structure.failing(update, 1), damaged

    evidence, _, damaged = branches(draft.last)
    if damaged <= target:
        raise UnfitError
    prior_chance = expit(np.log(target / (damaged - target)) - evidence)
    if not (1e-3 if has_fired else 0) < prior_chance < max(0.3, target):
        raise UnfitError
    text, chance = _event(draft, hazards, prior_chance)
    draft.functions["sensor0"] = [line.replace("FIRED", text) for line in draft.functions["sensor0"]]
    structure.write(f"np.where(fired, {structure.left}, 1.0)", fired=text)

    def exact(update):
        evidence, intact, damaged = branches(update)
        log_odds = np.log(chance(update)) - np.log1p(-min(chance(update), 1)) + evidence
        return expit(-log_odds) * intact + expit(log_odds) * damaged

    return exact


def flat(draft, size, target):
    """Nothing moves until the trigger fires, so the margin is one constant nearly everywhere."""
    loads, hazards = draft.split(size, 2)
    movement = load_of(draft, loads, "movement").maybe_measured(0.6)
    if draft.chance(0.5):
        once_fired = max(draft.between(0.01, 0.95), target**0.5)
        allowed = _level(draft, movement, once_fired)
        text, chance = _event(draft, hazards, target / once_fired)
        draft.margin(f"{allowed} - np.where(fired, {movement.text}, 0.0)", fired=text)
        return lambda update: chance(update) * movement.after(update).above(allowed)

    hazard = _hazard(draft, hazards)
    final = hazard.after(draft.last)
    allowed = figures(movement.nominal * final.sd * draft.between(0.1, 2), 2)

    def exact(update, level):
        rate = movement.after(update)
        return hazard.after(update).above(level + allowed / np.maximum(rate.x, 1e-100)) @ rate.weights

    distance = solve(lambda x: exact(draft.last, final.mean + final.sd * x), target, -8, 150)
    level = figures(final.mean + final.sd * distance, 5)
    draft.margin(f"{allowed} - {movement.text} * excess", excess=f"np.maximum({hazard.text} - {level}, 0)")
    return lambda update: exact(update, level)
