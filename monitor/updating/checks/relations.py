"""What one reading can say of another, and whether the prior allows it at all."""

from functools import cached_property, lru_cache

import numpy as np

from estimators.arrays import Floats
from estimators.processes.features import ensemble
from monitor.updating.checks.doubts import Spot
from monitor.updating.fitting import Fitting
from monitor.updating.likelihood.sites import request_for
from monitor.updating.likelihood.surprise import Predictor
from monitor.updating.predictions import CallPlan

_IMPOSSIBLE = 1.5  # times the range of the prior's predictions, beyond that range: some 15 sds out


class Relations:
    """Serves one update. The model is called only when something is asked."""

    def __init__(self, fitting: Fitting, predictor: Predictor | None) -> None:
        self._fitting, self._asset, self._predictor = fitting, fitting.method.asset, predictor
        self._predictions = lru_cache(maxsize=64)(self._predicted)

    def between(self, spot: Spot, other: Spot) -> tuple[float, float]:
        """How the prediction at `other` goes with that at `spot`, in the posterior: correlation and slope."""
        if spot == other or self._predictor is None:
            return float(spot == other), 1.0
        both = np.array([self._predictions(spot, False), self._predictions(other, False)])
        weights = self._predictor.weights * (np.abs(both) < 1e100).all(axis=0)
        if np.count_nonzero(weights) < 2:
            return 0.0, 0.0
        (own, shared), (_, theirs) = np.cov(both[:, weights > 0], aweights=weights[weights > 0])
        if not own or not theirs:  # a prediction that is certain
            return float(spot[0] == other[0] and own == theirs), 1.0
        return float(shared / np.sqrt(own) / np.sqrt(theirs)), float(shared / own)

    def is_impossible(self, spot: Spot, value: float, sd: float) -> bool:
        """Whether the prior is nowhere near giving this reading. A slow model is not asked."""
        if self._asset.runners and not isinstance(self._asset.sensors[spot[0]].source, str):
            return False
        predictions = self._predictions(spot, True)
        low, high = float(predictions.min()), float(predictions.max())
        room = _IMPOSSIBLE * (high - low) + 10 * sd
        return bool(value < low - room or value > high + room)

    @cached_property
    def _prior(self) -> Floats:
        return self._asset.prior.to_physical(ensemble(self._asset.prior.dimension)).T

    def _predicted(self, spot: Spot, of_prior: bool) -> Floats:
        sensor, site = spot
        request = request_for(self._asset.sensors[sensor], np.array([site]))
        values = self._prior if of_prior or self._predictor is None else self._predictor.values
        return CallPlan(self._asset, {sensor: request}, self._fitting.counter).run(values)[sensor][0]
