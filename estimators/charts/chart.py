"""A problem as it looks in other coordinates. Every integral stays what it was."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from estimators.arrays import Floats, Mask, log_prior, squared_norms
from estimators.problem import POSTERIOR, Evaluations, Probe
from estimators.sampling.sampler import Sampler

_STRAYS = 0.02  # the share of points that may lie off a chart
_MOST_NUMBERS = 500_000_000  # points × their width, in one update
_LEAST_BUDGET = 100_000  # points, however wide
_CORRECTION, _POINT = "chart correction", "chart point {}"  # columns of the memo


@dataclass(frozen=True)
class Placement:
    u: Floats
    log_volume: Floats | float  # log |du/dz|
    residuals: Floats  # as a `Probe`'s, for what the chart has not taken out of the likelihood


class Chart(Protocol):
    """A one-to-one map from coordinates z to the problem's own."""

    @property
    def cost(self) -> int:
        """About how many rows of the model one point takes, its own included."""

    @property
    def width(self) -> int:
        """About how many numbers of its own one point takes."""

    def place(self, z: Floats) -> Placement: ...

    def offsets(self, u: Floats) -> tuple[Floats, Floats]:
        """The coordinates that the readings hold tight, and the points with those at zero."""


def holds(sampler: Sampler, chart: Chart, u: Floats) -> bool:
    """Whether hardly any of these points is far likelier than the chart expects, as on a second branch."""
    offsets, centres = chart.offsets(u)
    k = offsets.shape[1]
    reach = k + 6 * np.sqrt(2 * k) + 40
    if not (far := ~(squared_norms(offsets) < reach)).any():
        return True
    there, at_centre = (log_prior(x) + sampler.log_factor(x, POSTERIOR) for x in (u[far], centres[far]))
    return bool(np.count_nonzero(there > at_centre - (reach + k) / 4) <= _STRAYS * len(u))


class ChartedProblem:
    """Implements `Problem`. Its likelihood takes in the change of volume, and that of the prior."""

    def __init__(self, sampler: Sampler, chart: Chart) -> None:
        problem = sampler.problem
        self.dimension, self.width = problem.dimension, problem.width * chart.cost + chart.width
        self.limit_states, self.soft_limit_states = problem.limit_states, problem.soft_limit_states
        self.has_readings, self.costly_limit_states = problem.has_readings, problem.costly_limit_states
        self.has_survivals = problem.has_survivals
        self.moving_limit_states: tuple[str, ...] = ()  # a chart serves one update
        self._sampler = sampler  # it counts the model's rows
        self._chart = chart

    def sampler(self) -> Sampler:
        """With as much budget as the model has left."""
        outer = self._sampler
        budget = min(outer.remaining // self._chart.cost, max(_MOST_NUMBERS // self.width, _LEAST_BUDGET))
        return Sampler(self, replace(outer.settings, max_samples=budget), outer.rng)

    def evaluate(self, u: Floats) -> Evaluations:
        placed, correction = self._place(u)
        found = self._sampler.evaluate(placed.u)
        points = {_POINT.format(index): column for index, column in enumerate(placed.u.T)}
        memo = found.memo | points | {_CORRECTION: correction}
        return replace(found, log_likelihood=found.log_likelihood + correction, memo=memo)

    def probe(self, u: Floats, target: str) -> Probe:
        placed, correction = self._place(u)
        self._sampler.spent += len(u)
        found = self._sampler.problem.probe(placed.u, target)
        return Probe(found.log_likelihood + correction, placed.residuals, found.margin)

    def residuals(self, u: Floats) -> Floats:
        return self._chart.place(u).residuals

    def log_factor(self, u: Floats, target: str, leniency: float = np.inf) -> Floats:
        placed, correction = self._place(u)
        return self._sampler.log_factor(placed.u, target, leniency) + correction

    def margins(self, u: Floats, limit_states: Sequence[str]) -> Floats:
        return self._sampler.problem.margins(self._chart.place(u).u, limit_states)

    def is_defined(self, u: Floats) -> Mask:
        return self._sampler.problem.is_defined(self._chart.place(u).u)

    def restored(self, evaluations: Evaluations) -> tuple[Floats, Evaluations, Floats]:
        """The problem's own points and evaluations, and the log of the likelihood's correction at each."""
        memo = dict(evaluations.memo)
        u = np.column_stack([memo.pop(_POINT.format(index)) for index in range(self.dimension)])
        correction = memo.pop(_CORRECTION)
        return (
            u,
            replace(evaluations, log_likelihood=evaluations.log_likelihood - correction, memo=memo),
            correction,
        )

    def _place(self, z: Floats) -> tuple[Placement, Floats]:
        placed = self._chart.place(z)
        return placed, placed.log_volume + (squared_norms(z) - squared_norms(placed.u)) / 2
