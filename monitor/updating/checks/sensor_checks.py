"""All that the checks keep of one sensor, and how one reading after another changes it."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

from estimators.checks.misfit import MisfitTest
from estimators.checks.shifts import Moment, ShiftTest
from monitor.readings.clocks import LEEWAY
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
    site: tuple[float, ...] | None = None  # of the latest reading
    time: float = 0.0  # likewise, but no later than the clock was
    n_late: int = 0  # readings that came out of turn, and so were not tested for a shift
    held_onset: Moment | None = None  # of a shift that a new gauge's bias would hide
    is_ahead: bool = False  # the latest reading was dated ahead of the clock
    # An onset, and for each sensor that sees the same thing, its first reading since.
    kin: tuple[Moment | None, dict[str, Moment]] = field(default_factory=lambda: (None, {}))

    def copy(self) -> SensorChecks:
        return replace(self, shift=replace(self.shift), misfit=replace(self.misfit), ranges=dict(self.ranges))

    @property
    def tame_onset(self) -> Moment | None:
        """Of the shift that the readings which are not wild show."""
        if (onset := self.shift.onset) is None:
            return self.held_onset
        along = [doubt.first.moment for doubt in self.doubts if doubt.is_shift and self._is_level(doubt)]
        return min([onset, *along], key=by_time)

    @property
    def onset(self) -> Moment | None:
        """Of the latest shift, whether its readings are wild or not."""
        onsets = [doubt.first.moment for doubt in self.open_doubts if doubt.is_shift]
        return max(filter(None, [self.tame_onset, *onsets]), key=by_time, default=None)

    @property
    def open_doubts(self) -> list[Doubt]:
        """Those that are more than the far side of the tame shift."""
        return [doubt for doubt in self.doubts if not self._is_level(doubt)]

    @property
    def outliers(self) -> list[Doubt]:
        return [doubt for doubt in self.open_doubts if not doubt.is_shift]

    def time_of(self, stated: float, clock: float) -> float:
        """The next reading's time. One alone that is ahead of the clock is taken to follow the one before."""
        was_ahead, self.is_ahead = self.is_ahead, stated > clock + LEEWAY.total_seconds()
        return self.time if self.is_ahead and not was_ahead else stated

    def doubt(self, reading: JudgedReading, is_jump: bool) -> None:
        """Adds a wild reading to those like it, or opens a doubt of its own."""
        alike = [doubt for doubt in self.doubts if doubt.is_jump == is_jump]
        own = min(alike, key=lambda doubt: doubt.unlikeness(reading), default=None)
        if own is None or (own.unlikeness(reading) > 1 and len(alike) < _MOST_DOUBTS):
            self.doubts = (*self.doubts, Doubt.of(reading, is_jump))
        else:
            self.doubts = tuple(doubt.including(reading) if doubt is own else doubt for doubt in self.doubts)

    def hear(self, witness: JudgedReading, level: float, relation: Relation) -> None:
        """Sets aside what an exact reading, of this sensor or another, has finished refuting."""
        doubts = [
            doubt if self._is_level(doubt) else doubt.after(witness, level, relation) for doubt in self.doubts
        ]
        for doubt in doubts:
            if doubt.is_refuted:
                self.aside = union(self.aside, doubt.numbers)
                self._note(doubt)
        self.doubts = tuple(doubt for doubt in doubts if not doubt.is_refuted)

    def believe_jumps(self) -> None:
        self.doubts = tuple(doubt for doubt in self.doubts if not doubt.is_jump or doubt.lately)

    def test(self, residual: float, is_exact: bool, moment: Moment, kinds: Collection[str]) -> None:
        residual = min(max(residual, -WILD), WILD)
        if "shift" in kinds:
            self.shift.add(residual, moment, self.misfit, is_exact)
        else:
            self.misfit.add(residual, is_exact)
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
        return (
            self.shift.onset is not None
            and not doubt.is_jump
            and abs(doubt.latest.surprise - self.shift.level) < WILD
        )


def by_time(moment: Moment) -> tuple[float, int]:
    return moment[1], moment[0]
