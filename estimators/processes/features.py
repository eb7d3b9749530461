"""A few of the model's predictions, in which all its others are linear, as an ensemble of inputs shows."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import solve_triangular

from estimators.arrays import Floats, squared_norms

_MEMBERS = 128
_WIDENING = 1.5  # of the prior
_REACH = 4.0
MOST_FEATURES = 48

Pivot = tuple[str, Floats, Floats]  # a sensor, its site, and the values of the processes


@lru_cache(maxsize=4)
def ensemble(dimension: int) -> Floats:
    """Fixed, so that the features do not depend on how the readings were batched."""
    return np.clip(
        _WIDENING * np.random.default_rng(0).standard_normal((_MEMBERS, dimension)), -_REACH, _REACH
    )


@dataclass(frozen=True)
class Features:
    """Over the ensemble they have mean zero and unit covariance."""

    pivots: tuple[Pivot, ...]
    basis: Floats  # (r, members): their values there
    rows: Floats  # (r, 1 + r): each pivot's prediction, as `regress` gives it

    @staticmethod
    def none() -> Features:
        return Features((), np.empty((0, _MEMBERS)), np.empty((0, 1)))

    def regress(self, predictions: Floats) -> tuple[Floats, Floats]:
        """Along the last axis: a constant and a load for each feature; and the sd that those leave."""
        means = predictions.mean(axis=-1, keepdims=True)
        loads = (predictions - means) @ self.basis.T / _MEMBERS
        rest = predictions - means - loads @ self.basis
        return np.concatenate([means, loads], axis=-1), np.sqrt(squared_norms(rest) / _MEMBERS)

    def including(self, pivot: Pivot, predictions: Floats) -> Features:
        row, left = self.regress(predictions)
        direction = (predictions - row[0] - row[1:] @ self.basis) / left
        rows = np.vstack([np.pad(self.rows, ((0, 0), (0, 1))), np.append(row, left)])
        return Features((*self.pivots, pivot), np.vstack([self.basis, direction]), rows)

    def of(self, predictions: Floats) -> Floats:
        """The features (r, n) of some samples, from their predictions at the pivots."""
        if not self.pivots:
            return predictions
        centred = predictions - self.rows[:, :1]
        return np.clip(solve_triangular(self.rows[:, 1:], centred, lower=True, check_finite=False), -1e3, 1e3)
