"""The audit of `buak-ais`: real runs wherever a failure mode could hide from the surrogate.

Runs go out around the posterior to where a mode would no longer matter. One that fails unforeseen is followed
up until the surrogate shows its mode. A surrogate with a kink must then pass a test of its signs.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np
from scipy.special import ndtri

from estimators.arrays import Floats, Mask
from estimators.audit import Audit
from estimators.estimate import conclude, is_hopeless, measure
from estimators.methods.repair import repair
from estimators.problem import POSTERIOR
from estimators.sampling.pool import Pool
from estimators.sampling.sampler import Sampler
from estimators.state import State
from estimators.surrogates.regions import PosteriorFrame, candidates, fewest_that_clear, regions

_UNSEEN_SHARE = 0.1  # of the failure probability, that a mode beyond the runs may hold
_NEAREST = 3.0
_BISECTIONS = 4
_INSIDE = 1.2  # times the distance at which a ray begins to fail
_STEP = 0.5  # posterior standard deviations
_PAIRS = 6  # of runs in a test, astride the boundary
_RAYS = 8  # and single runs, on the way to probes that failed
_SHORT = 0.85  # of the way to the boundary
_TOLERANCE = 0.25  # in the log of the probability, by which the boundary may be off at a test
_MOST_WRONG = 1
_UNDEFINED_RUNS = 4  # at a time, where the surrogate gives no number


@dataclass(frozen=True)
class ProbedMargin:
    """A margin under one set of conditions, with the probes that bear on it."""

    target: str
    answers_for: tuple[str, ...]  # itself, and those whose conditions lie between its and another margin's
    u: Floats
    safe: Mask
    leads: Floats  # the probes that failed unforeseen, and have not been followed up
    suspect: bool  # a probe has shown its surrogate wrong
    rough: bool  # and the reason is a kink or a jump
    jumps: bool  # it is a jump, which no surrogate here can follow


class ProbedSurrogate(Protocol):
    @property
    def runs_left(self) -> int: ...

    @property
    def has_changed(self) -> bool:
        """Whether it has, in this update."""

    def probed_margins(self) -> list[ProbedMargin]: ...

    def probe(self, runs: Sequence[tuple[Floats, str]], following: bool = False) -> Floats:
        """The real margin of each target at each point, while the budget lasts."""

    def count_follow_up(self, lead: Floats, target: str) -> int:
        """Counts a follow-up of the lead, and returns how many that makes."""

    def teach(self, u: Floats, target: str) -> Floats:
        """The target's real margin at each point, which the surrogate learns."""


@dataclass
class Probing:
    """Where the audit stands, by target."""

    surrogate: ProbedSurrogate
    sampler: Sampler
    untested: set[str]  # as in `State`
    looked: dict[str, float] = field(default_factory=dict)
    _passed: set[str] = field(default_factory=set)  # their test, in this update
    _undefined: set[str] = field(default_factory=set)  # the model itself is, where that matters
    _annealed_at: int | None = None  # runs left

    def __post_init__(self) -> None:
        self.sampler = replace(self.sampler)  # what it asks of the surrogate is not counted

    def noted(self, state: State) -> State:
        return replace(state, looked=self.looked, untested=tuple(sorted(self.untested)))

    def look(self, pool: Pool) -> bool:
        """Makes the runs that are still needed. True if they have changed the surrogate."""
        if is_hopeless(pool) or not pool.integral(POSTERIOR).effective_size:
            self.looked = dict.fromkeys(self.sampler.problem.limit_states, 0.0)
            return False
        frame, before = _frame(pool), self.surrogate.runs_left
        distances = {name: self._distance(pool, name) for name in self.sampler.problem.limit_states}
        while True:
            probed = self.surrogate.probed_margins()
            led = [margin for margin in probed if len(margin.leads)]
            if led and self.surrogate.runs_left >= _BISECTIONS + len(frame.centre) + 3:
                self._follow(frame, led[0])
                continue
            if before > self.surrogate.runs_left and any(margin.suspect for margin in probed):
                self._passed.clear()
                return True
            runs, short = self._plan(frame, probed, distances)
            if led or not runs or self.surrogate.runs_left <= 0:
                unfinished = {name for margin in led + short for name in margin.answers_for}
                self.looked = {name: 0.0 if name in unfinished else far for name, far in distances.items()}
                return False
            self.surrogate.probe(runs)

    def test(self, pool: Pool) -> bool:
        """Tests each rough surrogate that has changed or has yet to pass. True if that took runs."""
        before, untested = self.surrogate.runs_left, set[str]()
        for margin in self.surrogate.probed_margins():
            if margin.jumps:
                untested.update(margin.answers_for)
                continue
            due = self.surrogate.has_changed or margin.target in self.untested
            if not margin.rough or not due or margin.target in self._passed:
                continue
            if self._passes(pool, margin):
                self._passed.add(margin.target)
            else:
                untested.update(margin.answers_for)
        self.untested = untested
        return self.surrogate.runs_left < before

    def check_undefined(self, state: State) -> bool:
        """Runs the model where the surrogate's NaNs would spoil a result. True if that took runs.

        A probe that gives no number takes all that is nearest to it along, and probes are far apart.
        """
        assert state.watch is not None
        pool, before = state.pool, self.surrogate.runs_left
        suspects = [
            name
            for margin in self.surrogate.probed_margins()
            if margin.suspect
            for name in margin.answers_for
        ]
        for target in dict.fromkeys(suspects):
            weights = pool.integral(target).weights * np.isnan(pool.evaluations.margins[target])
            if target in self._undefined or self.surrogate.runs_left < _UNDEFINED_RUNS or not weights.any():
                continue
            if conclude(pool, state.watch, target, self.sampler.settings).undefined_row is None:
                continue
            rows = np.unique(self.sampler.rng.choice(len(pool), _UNDEFINED_RUNS, p=weights / weights.sum()))
            real = self.surrogate.probe([(u, target) for u in pool.u[rows]], following=True)
            if np.isnan(real).mean() > 0.5:
                self._undefined.add(target)
        return self.surrogate.runs_left < before

    def repaired(self, sampler: Sampler, state: State) -> State | None:
        """With samples at any mode of a rough surrogate that Markov chains find and the search did not."""
        rough = [
            name for margin in self.surrogate.probed_margins() if margin.rough for name in margin.answers_for
        ]
        targets = [name for name in dict.fromkeys(rough) if name not in self.untested]
        if not targets or not self.surrogate.has_changed or self._annealed_at == self.surrogate.runs_left:
            return None
        assert state.watch is not None
        self._annealed_at, audit = self.surrogate.runs_left, Audit(replace(self.sampler, spent=0))
        audit.look([POSTERIOR, *targets], effort=0.5)
        if not (blind := audit.unexplained(state.pool)):
            return None
        pool, watch = repair(replace(sampler, spent=0), state.pool, state.watch, blind)
        return replace(state, pool=pool, watch=watch)

    def _passes(self, pool: Pool, margin: ProbedMargin) -> bool:
        """Whether real runs near the surrogate's boundary fall on the side that it says. It learns them."""
        frame, target = _frame(pool), margin.target
        near, far = self._astride(frame, pool, target), self._short_of_failure(frame, margin)
        z = np.vstack([near, far])
        if not len(z) or self.surrogate.runs_left < len(z):
            return not len(z)
        wrong = (self._margins(frame, z, target) > 0) != (self.surrogate.teach(frame.points(z), target) > 0)
        return wrong[: len(near)].sum() <= _MOST_WRONG and not wrong[len(near) :].any()

    def _astride(self, frame: PosteriorFrame, pool: Pool, target: str) -> Floats:
        """Pairs of points just either side of the boundary, where failure is likely."""
        pf, dimension = measure(pool, target).pf, len(frame.centre)
        if not pf > self.sampler.settings.floor:
            return np.empty((0, dimension))
        rows = self.sampler.rng.choice(len(pool), _PAIRS, p=pool.integral(target).weights)
        inside = frame.standard(pool.u[rows])
        nudged = (inside + 0.01 * np.eye(dimension)[:, None]).reshape(-1, dimension)
        uphill = (
            self._margins(frame, nudged, target).reshape(dimension, -1) - self._margins(frame, inside, target)
        ).T
        uphill /= np.linalg.norm(uphill, axis=1, keepdims=True) + 1e-300
        edge = self._crossings(frame, inside + 2 * uphill, inside, target)
        gap = _TOLERANCE / max(-ndtri(pf), 1)
        return np.vstack([edge + gap * uphill, edge - gap * uphill])

    def _short_of_failure(self, frame: PosteriorFrame, margin: ProbedMargin) -> Floats:
        """Points on the way to some probes that failed, a little before the surrogate begins to."""
        failed = self.sampler.rng.permutation(frame.standard(margin.u[~margin.safe]))[:_RAYS]
        return _SHORT * self._crossings(frame, 0 * failed, failed, margin.target) if len(failed) else failed

    def _crossings(self, frame: PosteriorFrame, safe: Floats, failing: Floats, target: str) -> Floats:
        """Where the surrogate changes sign between each pair of points."""
        for _ in range(10):
            middle = (safe + failing) / 2
            is_safe = self._margins(frame, middle, target)[:, None] > 0
            safe, failing = np.where(is_safe, middle, safe), np.where(is_safe, failing, middle)
        return (safe + failing) / 2

    def _distance(self, pool: Pool, target: str) -> float:
        pf = np.fmax(measure(pool, target).pf, self.sampler.settings.floor)
        return float(max(-ndtri(_UNSEEN_SHARE * pf), _NEAREST))

    def _plan(
        self, frame: PosteriorFrame, probed: list[ProbedMargin], distances: dict[str, float]
    ) -> tuple[list[tuple[Floats, str]], list[ProbedMargin]]:
        """The runs that would clear every region that the surrogate calls safe, and the margins served."""
        every, short, lacking = regions(len(frame.centre)), [], []
        for margin in probed:
            distance = max(distances[name] for name in margin.answers_for)
            lacks = every.lacking(frame.standard(margin.u), margin.safe, distance)
            if lacks.any() and len(margin.answers_for) == 1:
                lacks[lacks > 0] *= (
                    self._margins(frame, distance * every.directions[lacks > 0], margin.target) > 0
                )
            if not every.are_clear(lacks):
                short.append(margin)
                lacking.append((distance, lacks))
        if not short:
            return [], []
        # A stream of its own, so that probes which find nothing leave the other runs as they would have been.
        rng = np.random.default_rng([len(short[0].u), *frame.centre.view(np.uint32).tolist()])
        z = candidates(len(frame.centre), [distance for distance, _ in lacking], rng)
        u = frame.points(z)
        seen = self.sampler.evaluate(u)
        needs = [
            (*need, seen.margins[margin.target] > 0) for margin, need in zip(short, lacking, strict=True)
        ]
        chosen = fewest_that_clear(z, needs)
        return [(u[row], short[need].target) for row, served in chosen for need in served], short

    def _follow(self, frame: PosteriorFrame, margin: ProbedMargin) -> None:
        """Runs enough for a plane where the way to the nearest lead begins to fail.

        That may be in another mode, so a lead that is still unexplained gets the same around itself.
        """
        z = frame.standard(margin.leads)
        nearest = np.linalg.norm(z, axis=1).argmin()

        def fails(points: Floats) -> bool:
            runs = [(u, margin.target) for u in frame.points(points)]
            return not (self.surrogate.probe(runs, following=True) > 0).all()

        base = z[nearest]
        if self.surrogate.count_follow_up(margin.leads[nearest], margin.target) == 1:
            low, high = 0.0, 1.0
            for _ in range(_BISECTIONS):
                middle = (low + high) / 2
                low, high = (low, middle) if fails(middle * base[None]) else (middle, high)
            base = _INSIDE * high * base
        outwards = np.diag(np.where(base < 0, -1.0, 1.0))
        steps = np.vstack([outwards, self.sampler.rng.uniform(-1, 1, (3, len(base))) / len(base) ** 0.5])
        fails(base + _STEP * steps)

    def _margins(self, frame: PosteriorFrame, z: Floats, target: str) -> Floats:
        """The surrogate's."""
        return np.clip(self.sampler.evaluate(frame.points(z)).nearness(target), -1e150, 1e150)


def _frame(pool: Pool) -> PosteriorFrame:
    return PosteriorFrame.of(pool.u, pool.integral(POSTERIOR).weights)
