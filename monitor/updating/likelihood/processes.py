"""The processes as samples see them: each sample's likelihood from their sensors, and its values of them."""

import numpy as np

from estimators.arrays import Floats
from estimators.processes.belief import Belief
from estimators.processes.given import Conditional
from monitor.assets.asset import Asset
from monitor.updating.likelihood.course import ProcessFilter


class SampledProcesses:
    """`values` have one row a variable of the prior, and one column a sample."""

    def __init__(self, asset: Asset, belief: Belief, processes: ProcessFilter) -> None:
        self.belief = belief
        self._filter = processes
        self._scales = np.array([[process.scale] for process in asset.processes.values()])
        self._pivots = [
            (self._filter.predictor(gauge, site), at) for gauge, site, at in belief.features.pivots
        ]
        self._latest = Conditional(belief, belief.state, [])
        self._days: dict[float, Conditional] = {}
        self._last: tuple[Floats, Floats] | None = None  # values, and their features

    def log_likelihood(self, values: Floats) -> Floats:
        return self._latest.log_likelihood(self._features(values))

    def residuals(self, values: Floats) -> Floats:
        return self._latest.residuals(self._features(values))

    def on(self, day: float, values: Floats) -> Floats:
        """`values`, with each process in place of its variable."""
        if day not in self._days:
            self._days[day] = Conditional.on(day, self.belief, self._filter.motion)
        rows, placed = self._filter.rows, values.copy()
        placed[rows] = self._days[day].values(self._features(values), values[rows] / self._scales)
        return placed

    def _features(self, values: Floats) -> Floats:
        if self._last is None or self._last[0] is not values:
            predictions = [predict(values, at[None]) for predict, at in self._pivots]
            self._last = values, self.belief.features.of(np.concatenate([values[:0], *predictions]))
        return self._last[1]
