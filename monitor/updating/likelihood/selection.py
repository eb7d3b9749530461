"""Which readings count. Each sensor's are numbered from 0, in order of arrival."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from estimators.arrays import Integers, Mask
from estimators.checks.shifts import Moment
from estimators.evidence.record import Observations

Spans = Integers  # of numbers: where the first begins, the number after its end, where the next begins…

NO_SPANS: Spans = np.empty(0, dtype=np.intp)


def _covers(spans: Spans, numbers: Integers) -> Mask:
    return np.searchsorted(spans, numbers, side="right") % 2 == 1


def union(*all_spans: Spans) -> Spans:
    if len(some := [spans for spans in all_spans if len(spans)]) < 2:
        return some[0] if some else NO_SPANS
    edges = np.concatenate(some)
    for side in (edges[::2], edges[1::2]):
        side.sort(kind="stable")  # which only has to merge runs
    is_kept = np.ones(len(edges), dtype=bool)
    is_kept[1:-1:2] = is_kept[2::2] = edges[1:-1:2] < edges[2::2]  # a gap before the next beginning
    return edges[is_kept]


def numbers_added(before: Spans, after: Spans) -> list[int]:
    """`after` covers all that `before` does."""
    added = np.setxor1d(before, after, assume_unique=True)
    return [number for start, stop in added.reshape(-1, 2).tolist() for number in range(start, stop)]


@dataclass(frozen=True)
class Selection:
    left_out: dict[str, Spans] = field(default_factory=dict)
    since: dict[str, Moment] = field(default_factory=dict)  # the first reading that counts

    def counted(self, sensor: str, seen: Observations, first: int) -> Mask:
        """`first` is the number of the first of them."""
        numbers = np.arange(first, first + len(seen))
        counted = ~_covers(self.left_out.get(sensor, NO_SPANS), numbers)
        if sensor in self.since:
            number, time = self.since[sensor]
            by_number = (seen.times == time) | (seen.times == 0) | (time == 0)
            counted &= np.where(by_number, numbers >= number, seen.times > time)
        return counted

    def of(self, seen: Mapping[str, Observations], firsts: Mapping[str, int]) -> dict[str, Observations]:
        """Without the sensors that have no reading left."""
        chosen = {
            name: own.take(self.counted(name, own, firsts.get(name, 0)))
            if name in self.left_out or name in self.since
            else own
            for name, own in seen.items()
        }
        return {name: own for name, own in chosen.items() if len(own)}

    def differences(self, other: Selection, counts: Mapping[str, int]) -> set[str]:
        """The sensors on whose first `counts` readings the two may disagree."""
        found = set()
        for name in {*self.left_out, *self.since, *other.left_out, *other.since}:
            one, another = (each.left_out.get(name, NO_SPANS) for each in (self, other))
            if self.since.get(name) != other.since.get(name) or not _agree(one, another, counts.get(name, 0)):
                found.add(name)
        return found


def _agree(one: Spans, another: Spans, count: int) -> bool:
    """On the first `count` numbers."""
    if one is another:
        return True
    return np.array_equal(one[: one.searchsorted(count)], another[: another.searchsorted(count)])
