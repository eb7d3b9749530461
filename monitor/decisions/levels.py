"""Where β passes some targets as one number varies, from as few trial updates as will do."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise

from scipy.special import ndtri

Step = tuple[float, bool]  # where to try next, and whether finely

_FARTHEST = 9.0  # β, either way
_CLOSE = 0.02  # in β: a level is found
_NOISE = 0.04  # of a fine trial, at worst
_UNSURE = 0.2  # of the difference of two rough ones
_STRAIGHT = 1.5  # within so much of its target, β may be interpolated
_MOST_STEPS = 60  # for one target
_MOST_EXTENSIONS = 6
_MOST_RUNS = 7  # on alternate sides of a target, as with the seasons
_MOST_DIPS = 8
_UNSETTLED = "The search did not settle, so its levels are rough, and there may be others."


def beta_of(pf: float) -> float:
    """Finite. An unknown probability is taken for failure."""
    return -_FARTHEST if math.isnan(pf) else min(max(-float(ndtri(pf)), -_FARTHEST), _FARTHEST)


@dataclass(frozen=True)
class Trial:
    x: float
    excesses: Sequence[float]  # of β over each target
    doubts: Sequence[str]  # likewise
    is_fine: bool


@dataclass
class LevelSearch:
    evaluate: Callable[[float, bool], Trial]
    resolution: Callable[[float], float]  # to which a jump near that place is located
    is_frugal: bool  # fine trials cost far more than rough ones
    trials: dict[float, Trial] = field(default_factory=dict)
    jumps: set[float] = field(default_factory=set)  # trials that are known to have a jump just after them
    unsettled: set[int] = field(default_factory=set)  # targets whose search was given up

    @property
    def ordered(self) -> list[Trial]:
        return [self.trials[x] for x in sorted(self.trials)]

    def try_at(self, x: float, is_fine: bool = False) -> Trial:
        self.trials[x] = self.evaluate(x, is_fine)
        return self.trials[x]

    def extend(self, limit: float) -> None:
        """Goes on towards `limit`, while β heads for a target and can be believed."""
        for _ in range(_MOST_EXTENSIONS if len(self.trials) > 1 else 0):
            end, inner = sorted(self.ordered, key=lambda trial: trial.x, reverse=limit >= max(self.trials))[
                :2
            ]
            gaps = [
                abs(own) / (abs(before) - abs(own))
                for own, before, doubt in zip(end.excesses, inner.excesses, end.doubts, strict=True)
                if own * before > 0 and abs(before) - abs(own) > _UNSURE / 2 and not doubt
            ]
            if not gaps or end.x == limit:
                return
            x = end.x + min(1.2 * min(gaps) + 0.2, 4) * (end.x - inner.x)
            self.try_at(min(x, limit) if limit > end.x else max(x, limit))

    def safe_stretches(
        self, target: int, low: float = -math.inf, high: float = math.inf
    ) -> list[tuple[float, float]]:
        """Where β is at or above the target. An end that was not found is infinite.

        Even if it `is_frugal`, a safe end of the span from `low` to `high` is tried finely.
        """
        dips = 0
        for _ in range(_MOST_STEPS):
            step = next(self._refinements(target), None)
            if step is None and dips < _MOST_DIPS:
                step, dips = next(self._dips(target), None), dips + 1
            if step is None and self.is_frugal:
                inside = [trial for trial in self.ordered if low <= trial.x <= high]
                ends = (each for each in inside[:1] + inside[-1:] if each.excesses[target] >= 0)
                step = next(((each.x, True) for each in ends if not each.is_fine), None)
            if step is None or len(self._runs(target)) > _MOST_RUNS:
                break
            if self.is_frugal and not low <= step[0] <= high:  # too remote to be worth a fine one
                self.trials[step[0]] = replace(self.evaluate(step[0], False), is_fine=True)
            else:
                self.try_at(*step)
        if step is not None:
            self.unsettled.add(target)
        runs = self._runs(target)
        levels = [-math.inf, *(_level(one[-1], other[0], target) for one, other in pairwise(runs)), math.inf]
        return [
            stretch
            for stretch, run in zip(pairwise(levels), runs, strict=True)
            if run[0].excesses[target] >= 0
        ]

    def doubts(self, target: int, low: float = -math.inf, high: float = math.inf) -> list[Trial]:
        """The doubtful trials that fix a level, and those between `low` and `high` that claim to be safe."""
        pairs = [(one[-1], other[0]) for one, other in pairwise(self._runs(target))]
        found = [_nearer(*pair, target) for pair in pairs]
        found += [
            trial
            for trial in self.ordered
            if low <= trial.x <= high
            and trial.excesses[target] >= 0
            and (trial.is_fine or not self.is_frugal)
        ]
        found = [trial for trial in found if trial.doubts[target]]
        if target in self.unsettled:
            last = self.trials[next(reversed(self.trials))]
            found.append(replace(last, doubts=[_UNSETTLED] * len(last.doubts)))
        return found

    def _runs(self, target: int) -> list[list[Trial]]:
        """Of trials on one side of the target, but for an inner one that noise alone could have made."""

        def split(trials: list[Trial]) -> list[list[Trial]]:
            return [list(run) for _, run in groupby(trials, lambda trial: trial.excesses[target] >= 0)]

        runs = split(self.ordered)
        while noise := [
            run
            for run in runs[1:-1]
            if all(abs(each.excesses[target]) < _NOISE and each.is_fine for each in run)
        ]:
            runs = split([trial for run in runs if run is not noise[0] for trial in run])
        return runs

    def _refinements(self, target: int) -> Iterator[Step]:
        for one, other in pairwise(self._runs(target)):
            left, right = one[-1], other[0]
            near = _nearer(left, right, target)
            if abs(near.excesses[target]) < (_CLOSE if near.is_fine else _NOISE):
                yield from [(near.x, True)] * (not near.is_fine)
            elif right.x - left.x < self.resolution(near.x) or left.x in self.jumps:
                yield from ((each.x, True) for each in (left, right) if self.is_frugal and not each.is_fine)
            else:
                around = sorted([*one[-2:], *other[:2]], key=lambda trial: abs(trial.excesses[target]))
                x = _secant(near, next(each for each in around if each is not near), target)
                margin = min(self.resolution(near.x), 0.01 * (right.x - left.x)) / 2
                if left.x + margin < x < right.x - margin:
                    yield x, near.is_fine or not self.is_frugal
                else:
                    yield (left.x + right.x) / 2, self.is_frugal and near.is_fine
        for trial in () if self.is_frugal else self.ordered:
            if not trial.is_fine and abs(trial.excesses[target]) < _UNSURE / 2:
                yield trial.x, True

    def _dips(self, target: int) -> Iterator[Step]:
        """Beside a trial that is nearer the target than both its neighbours, β may pass it unseen."""
        trials = self.ordered
        for left, middle, right in zip(trials, trials[1:], trials[2:], strict=False):
            sign = math.copysign(1, own := middle.excesses[target])
            rises = [sign * (each.excesses[target] - own) for each in (left, right)]
            widths = [middle.x - left.x, right.x - middle.x]
            reach = [rises[1] * widths[0] / widths[1], rises[0] * widths[1] / widths[0]]  # if it is convex
            if min(rises) > -_NOISE and max(rises) > _UNSURE and max(reach) > abs(own) + _NOISE:
                side = int(reach[1] > reach[0])
                if widths[side] > self.resolution(middle.x):
                    yield (middle.x + (left, right)[side].x) / 2, False


def _nearer(one: Trial, other: Trial, target: int) -> Trial:
    return min(one, other, key=lambda trial: abs(trial.excesses[target]))


def _secant(one: Trial, other: Trial, target: int) -> float:
    rise = other.excesses[target] - one.excesses[target]
    return one.x - one.excesses[target] * (other.x - one.x) / rise if rise else math.inf


def _level(left: Trial, right: Trial, target: int) -> float:
    """At a jump, its safe side."""
    near = _nearer(left, right, target)
    if abs(near.excesses[target]) > _NOISE:
        return left.x if left.excesses[target] >= 0 else right.x
    return (
        _secant(left, right, target)
        if abs(left.excesses[target] - right.excesses[target]) < _STRAIGHT
        else near.x
    )
