"""Wild readings that agree with each other, and what later readings say of them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from estimators.checks.shifts import Moment
from monitor.updating.likelihood.selection import Spans, union

Site = tuple[float, ...]
Relation = Callable[[Site, Site], tuple[float, float]]  # as `Judge.relation`, for one sensor

_ALIKE = 3.0  # ratio of two surprises
_ENOUGH = 2.5  # readings against, each counted by its squared correlation with the wild one
_OVERWHELMING = 30  # of those in a row, however many the wild ones are
_TELLING = 4.0  # sds by which a reading would be off if the wild one were true, for it to have a say
_RELATED = 0.5  # correlation, likewise
_ABSURD = 100.0  # a surprise that any sound reading of the sensor speaks against
_SHIFT = 3  # wild readings that make one


@dataclass(frozen=True)
class JudgedReading:
    moment: Moment
    site: Site
    value: float
    surprise: float
    expected: float
    sd: float  # about that
    id: str | None


@dataclass(frozen=True)
class Doubt:
    numbers: Spans
    first: JudgedReading
    latest: JudgedReading
    count: int = 1
    against: float = 0.0
    lately: float = 0.0  # of that, since the latest

    @staticmethod
    def of(reading: JudgedReading) -> Doubt:
        return Doubt(reading.moment[0] + np.arange(2), reading, reading)

    @property
    def is_shift(self) -> bool:
        return self.count >= _SHIFT and self.count > self.against

    @property
    def is_refuted(self) -> bool:
        return self.lately >= _ENOUGH and (self.against >= 0.8 * self.count or self.lately >= _OVERWHELMING)

    def unlikeness(self, reading: JudgedReading) -> float:
        """Below one for a wild reading that belongs here."""
        ratio = reading.surprise / self.latest.surprise
        return max(ratio, 1 / ratio) / _ALIKE if ratio > 0 else np.inf

    def including(self, reading: JudgedReading) -> Doubt:
        numbers = union(self.numbers, Doubt.of(reading).numbers)
        return replace(self, numbers=numbers, latest=reading, count=self.count + 1, lately=0.0)

    def after(self, witness: JudgedReading, level: float, relation: Relation) -> Doubt:
        """A reading speaks against these if it would have been far off too, were they true, and is not.

        `level` is that of the sensor's other surprises.
        """
        wild = self.latest
        if 0 < witness.moment[1] < wild.moment[1] or not witness.sd > 0:
            return self  # one from before cannot tell whether something has happened since
        gap, surprise = wild.value - wild.expected - level * wild.sd, wild.surprise - level
        correlation, slope = (1.0, 1.0) if abs(surprise) > _ABSURD else relation(wild.site, witness.site)
        off = abs(surprise if abs(surprise) > _ABSURD else slope * gap / witness.sd)
        if abs(correlation) < _RELATED or not off >= max(_TELLING, 2 * abs(witness.surprise - level)):
            return self
        return replace(self, against=self.against + correlation**2, lately=self.lately + correlation**2)
