"""Wild readings that agree with each other, and what later readings say of them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from estimators.checks.shifts import Moment
from monitor.updating.likelihood.selection import Spans, union

Spot = tuple[str, tuple[float, ...]]  # a sensor and a site
Relation = Callable[[Spot, Spot], tuple[float, float]]  # as `Relations.between`

_ALIKE = 3.0  # ratio of two surprises
_ENOUGH = 2.5  # readings against, each counted by its squared correlation with the wild one
_OVERWHELMING = 30  # of those in a row, however many the wild ones are
_TELLING = 4.0  # sds by which a reading would be off if the wild one were true, for it to have a say
_RELATED = 0.5  # correlation, likewise
_RELATED_ELSEWHERE = 0.9  # for another sensor
_BRIDGING = 3.0  # sds
_SHIFT = 3  # wild readings that make one


@dataclass(frozen=True)
class JudgedReading:
    moment: Moment
    spot: Spot
    value: float
    surprise: float
    expected: float
    sd: float  # about that
    id: str | None
    is_late: bool
    is_wild: bool
    is_impossible: bool  # under the prior


@dataclass(frozen=True)
class Doubt:
    numbers: Spans
    first: JudgedReading
    latest: JudgedReading
    is_jump: bool = False  # a declared one would explain them
    count: int = 1
    against: float = 0.0
    lately: float = 0.0  # of that, since the latest
    is_bridged: bool = False  # a correlated error has since taken the trusted fit over to their side

    @staticmethod
    def of(reading: JudgedReading, is_jump: bool = False) -> Doubt:
        return Doubt(reading.moment[0] + np.arange(2), reading, reading, is_jump)

    @property
    def is_shift(self) -> bool:
        return self.is_bridged or (self.count >= _SHIFT and self.count > self.against and not self.is_jump)

    @property
    def is_refuted(self) -> bool:
        return self.lately >= _ENOUGH and (self.against >= 0.8 * self.count or self.lately >= _OVERWHELMING)

    def unlikeness(self, reading: JudgedReading) -> float:
        """Below one for a wild reading that belongs here."""
        ratio = reading.surprise / self.latest.surprise
        alike = ratio > 0 and reading.is_impossible == self.latest.is_impossible
        return max(ratio, 1 / ratio) / _ALIKE if alike else np.inf

    def including(self, reading: JudgedReading) -> Doubt:
        numbers = union(self.numbers, Doubt.of(reading).numbers)
        return replace(self, numbers=numbers, latest=reading, count=self.count + 1, lately=0.0)

    def bridged_by(self, reading: JudgedReading) -> Doubt:
        """For an error that correlates in time: given long enough, it makes any step, and then hides it."""
        follows = not self.lately and reading.moment[1] > self.latest.moment[1] and not reading.is_wild
        crosses = reading.surprise * np.sign(self.latest.surprise) > _BRIDGING
        return (
            replace(self, is_bridged=True) if follows and crosses and not self.latest.is_impossible else self
        )

    def after(self, witness: JudgedReading, level: float, relation: Relation) -> Doubt:
        """A reading speaks against these if it would have been far off too, were they true, and is not.

        `level` is that of the other surprises of the witness's sensor.
        """
        wild, is_own = self.latest, witness.spot[0] == self.latest.spot[0]
        if self.is_bridged or (
            0 < witness.moment[1] < wild.moment[1] and (witness.is_late or not is_own)
        ):  # it cannot tell what has happened since
            return self
        if witness.is_impossible or (witness.is_wild and not wild.is_impossible) or not witness.sd > 0:
            return self
        if wild.is_impossible and is_own:
            return replace(self, against=self.against + 1, lately=self.lately + 1)
        correlation, slope = relation(wild.spot, witness.spot)
        off = abs(slope * (wild.value - wild.expected - is_own * level * wild.sd) / witness.sd)
        is_related = abs(correlation) >= (_RELATED if is_own else _RELATED_ELSEWHERE)
        if not is_related or not off >= max(_TELLING, 2 * abs(witness.surprise - is_own * level)):
            return self
        return replace(self, against=self.against + correlation**2, lately=self.lately + correlation**2)
