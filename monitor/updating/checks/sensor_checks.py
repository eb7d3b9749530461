"""All that the checks keep of one sensor, and how one reading after another changes it."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

from estimators.checks.misfit import MisfitTest
from estimators.checks.shifts import Moment, ShiftTest
from monitor.readings.surprises import WILD
from monitor.updating.checks.doubts import Doubt, JudgedReading, Relation
from monitor.updating.checks.ranges import Range
from monitor.updating.likelihood.selection import NO_SPANS, Spans, union

_MOST_DOUBTS = 4
_MOST_NOTED = 5
_NOTED_FOR = 20  # further readings


@dataclass(frozen=True)
class Excursion:
    moment: Moment
    condition: str
    value: float
    seen: Range  # before it


@dataclass
class SensorChecks:
    """Change only a `copy`, so that an update which raises leaves the checkpoint as it was."""

    count: int = 0
    aside: Spans = field(default_factory=NO_SPANS.copy)
    doubts: tuple[Doubt, ...] = ()
    shift: ShiftTest = field(default_factory=ShiftTest)
    misfit: MisfitTest = field(default_factory=MisfitTest)
    misfit_since: dict[str, float] = field(default_factory=dict)  # times, by kind
    ranges: dict[str, Range] = field(default_factory=dict)
    # Findings that are over at once, each with the count up to which it is listed. 0 is not yet known.
    noted: tuple[tuple[Doubt | Excursion, int], ...] = ()

    def copy(self) -> SensorChecks:
        return replace(self, shift=replace(self.shift), misfit=replace(self.misfit), ranges=dict(self.ranges))

    @property
    def onset(self) -> Moment | None:
        """Of the latest shift that stands, whether its readings are wild or not."""
        onsets = [doubt.first.moment for doubt in self.doubts if doubt.is_shift and not self._is_level(doubt)]
        if self.shift.onset:
            same = [doubt.first.moment for doubt in self.doubts if doubt.is_shift and self._is_level(doubt)]
            onsets.append(min([self.shift.onset, *same], key=_by_time))
        return max(onsets, key=_by_time, default=None)

    @property
    def outliers(self) -> list[Doubt]:
        """The doubts that no shift accounts for."""
        return [doubt for doubt in self.doubts if not doubt.is_shift and not self._is_level(doubt)]

    def weigh(self, reading: JudgedReading, wild: bool, is_exact: bool, relation: Relation) -> None:
        """Opens, adds to or closes doubts. A bound has no say against one."""
        doubts, own = list(self.doubts), None
        if wild:
            own = min(doubts, key=lambda doubt: doubt.unlikeness(reading), default=None)
            if own is None or (own.unlikeness(reading) > 1 and len(doubts) < _MOST_DOUBTS):
                doubts.append(Doubt.of(reading))
                own = None
        for index, doubt in enumerate(self.doubts):
            if doubt is own:
                doubts[index] = doubt.including(reading)
            elif is_exact and not self._is_level(doubt):
                doubts[index] = doubt.after(reading, self.shift.level, relation)
        for doubt in doubts:
            if doubt.is_refuted:
                self.aside = union(self.aside, doubt.numbers)
                self._note(doubt)
        self.doubts = tuple(doubt for doubt in doubts if not doubt.is_refuted)

    def test(self, surprise: float, moment: Moment, kinds: Collection[str]) -> None:
        if "shift" in kinds:
            self.shift.add(min(max(surprise, -WILD), WILD), moment, self.misfit)
        else:
            self.misfit.add(min(max(surprise, -WILD), WILD))
        self.misfit.judge()
        if self.misfit.scatters or self.misfit.correlates or self.misfit_since:
            found = {"scatter": self.misfit.scatters, "correlation": self.misfit.correlates}
            self.misfit_since = {
                kind: self.misfit_since.get(kind, moment[1])
                for kind in found
                if found[kind] and kind in kinds
            }

    def visit(self, conditions: Mapping[str, float], moment: Moment) -> None:
        for name, value in conditions.items():
            seen = self.ranges.get(name)
            if seen and seen.excludes(value):
                self._note(Excursion(moment, name, value, seen))
            self.ranges[name] = seen.including(value) if seen else Range(value, value)

    def close(self, n_readings: int) -> None:
        """Ends an update that brought so many."""
        self.count += n_readings
        dated = ((finding, until or self.count + _NOTED_FOR) for finding, until in self.noted)
        self.noted = tuple((finding, until) for finding, until in dated if until > self.count)

    def _note(self, finding: Doubt | Excursion) -> None:
        alike = [pair for pair in self.noted if type(pair[0]) is type(finding)]
        others = [pair for pair in self.noted if type(pair[0]) is not type(finding)]
        self.noted = (*others, *alike[1 - _MOST_NOTED :], (finding, 0))

    def _is_level(self, doubt: Doubt) -> bool:
        """Whether its readings are no more than the far side of a shift that the others show."""
        return self.shift.onset is not None and abs(doubt.latest.surprise - self.shift.level) < WILD


def _by_time(moment: Moment) -> tuple[float, int]:
    return moment[1], moment[0]
