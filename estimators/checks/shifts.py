"""Whether the surprises have moved to another level, and when (Page, "Continuous inspection schemes").

Each chart adds up the log-likelihood ratio of one size of step, and starts again whenever that falls to zero.
Once a shift stands, the charts look for the next, about the level that the surprises have had since.
"""

import math
from dataclasses import dataclass

from estimators.checks.misfit import MisfitTest

Moment = tuple[int, float]  # a reading's number and time
Chart = tuple[float, int, float, Moment]  # the ratio; since it was zero: readings, their sum, and the first

# Sizes, each with the ratio at which it speaks. Together they do so once in about eight million readings.
_STEPS = tuple(
    (sign * size, limit)
    for size, limit in ((0.2, 14.0), (0.35, 14.0), (0.6, 15.5), (1.1, 17.0), (2.0, 17.5))
    for sign in (1, -1)
)
_IDLE: Chart = (0.0, 0, 0.0, (0, 0.0))
_CLIP = 3.0  # so that no one reading makes a shift
_BASELINE = 10  # readings that only set the level: so few are soon outweighed, and show no scatter yet
_CALM = 5.0  # a ratio below which no step is under way
_STANDING = 3.0  # standard errors of the level, below which a shift is over


@dataclass
class ShiftTest:
    charts: tuple[Chart, ...] = (_IDLE,) * len(_STEPS)
    onset: Moment | None = None  # of the shift that stands
    count: int = 0  # readings at its latest level
    total: float = 0.0  # of their surprises
    long_run_sd: float = 1.0  # as last seen while calm, since a step itself looks like correlation
    n_readings: int = 0

    @property
    def level(self) -> float:
        return self.total / self.count if self.count else 0.0

    def add(self, surprise: float, moment: Moment, misfit: MisfitTest, is_exact: bool = True) -> None:
        """For a bound, `surprise` is what that of the value behind it is expected to be."""
        residual = (surprise - self.level) * (math.sqrt(self.count / (self.count + 1)) if self.count else 1)
        x = min(max(residual / max(self.long_run_sd, misfit.jitter), -_CLIP), _CLIP)
        misfit.add(residual, is_exact)
        self.n_readings += 1
        if self.n_readings <= _BASELINE:
            return
        if self.onset is not None:
            self.count, self.total = self.count + 1, self.total + surprise
        charts, spoke, calm = [], False, True
        for (size, limit), (ratio, count, total, first) in zip(_STEPS, self.charts, strict=True):
            ratio += size * (x - size / 2)
            charts.append(
                (ratio, count + 1, total + surprise, first if count else moment) if ratio > 0 else _IDLE
            )
            spoke, calm = spoke or ratio > limit, calm and ratio < _CALM
        self.charts = tuple(charts)
        if spoke:
            self._shift(misfit)
        if spoke or calm:
            self.long_run_sd = misfit.long_run_sd
        if self.count and abs(self.total) < _STANDING * self.long_run_sd * math.sqrt(self.count):
            self.onset, self.count, self.total = None, 0, 0.0

    def _shift(self, misfit: MisfitTest) -> None:
        """From the likeliest of the charts' beginnings."""
        old = self.level
        beginnings = [
            ((total - old * count) ** 2 / count, count, total, first)
            for _, count, total, first in self.charts
            if count
        ]
        _, count, total, first = max(beginnings)
        level = total / count
        misfit.forget_level(count, level - old)
        # The posterior follows the readings, so surprises fade although the structure stays as it is.
        if not 0 < level * old < old**2:
            self.onset = first
        self.charts, self.count, self.total = (_IDLE,) * len(_STEPS), count, total
