"""What many readings in a row should have been, each given all before it, from samples that know of none.

The samples' errors at all the readings are taken to be jointly Gaussian, with their weighted mean and
covariance, and Kalman's filter conditions on one after another. That is exact for a linear model. A nonlinear
one's errors span more directions than it has variables, so its predictions come out a little too wide.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from estimators.arrays import Floats, Mask, squared_norms, triangle

_NEGLIGIBLE = 0.02  # sds of a sensor's error
_LARGEST = 1e7  # of those
_LONGEST_BLOCK = 64


@dataclass(frozen=True)
class Innovations:
    """For each reading: the error to be expected of the true model, in sds of the sensor's own."""

    means: Floats
    spreads: Floats  # the sensor's own error included
    moved: Mask  # by earlier readings, away from what the samples alone say


class ErrorFilter:
    """Its state is a standard normal vector, with a coordinate for each direction in which samples differ."""

    def __init__(self, weights: Floats) -> None:
        self._weights = weights
        self._basis = np.empty((0, len(weights)))
        self._mean = np.empty(0)
        self._root: Floats = np.empty((0, 0))  # of the covariance

    @property
    def rank(self) -> int:
        return len(self._mean)

    @property
    def is_spent(self) -> bool:
        """Whether it has learned so many directions that the samples are too few to tell of more."""
        return self._learned() > 0.4

    def take(self, scores: Floats, informative: Mask, limits: Floats, halting: Mask) -> Innovations:
        """Goes through the rows of `scores`, which have a column a sample.

        It learns from those that are `informative` and within their `limits`, and judges the rest too. It
        stops after a `halting` row that is beyond its limit, or once it is spent.
        """
        typical = np.nan_to_num(scores[:, self._weights.argmax(), None], posinf=0, neginf=0).clip(
            -1e100, 1e100
        )
        deviations = np.fmin(np.maximum(scores - typical, -_LARGEST), _LARGEST)
        deviations -= (shifts := deviations @ self._weights)[:, None]
        centres, loads = typical[:, 0] + shifts, self._loads(deviations * np.sqrt(self._weights))
        alone = np.sqrt(1 + squared_norms(loads))
        means, spreads = np.empty(len(scores)), np.empty(len(scores))
        start, size = 0, 1 if len(scores) > 8 else 8
        while start < len(scores):
            rows = slice(start, start + size)
            mean, spread = self._block(centres[rows], loads[rows], informative[rows], limits[rows])
            done = slice(start, start + len(mean))
            means[done], spreads[done], start = mean, spread, done.stop
            if self.is_spent or (halting[start - 1] and abs(mean[-1]) > limits[start - 1] * spread[-1]):
                break
            size = min(2 * size, _LONGEST_BLOCK if 4 * self.rank < len(self._weights) else 8)
        means, spreads = means[:start], spreads[:start]
        moved = (np.abs(means - centres[:start]) > 0.1 * spreads) | (spreads < 0.95 * alone[:start])
        return Innovations(means, spreads, moved)

    def _block(
        self, centres: Floats, loads: Floats, informative: Mask, limits: Floats
    ) -> tuple[Floats, Floats]:
        """Means and spreads, up to the first row that is beyond its limit, which is not learned from."""
        means, projected = centres + loads @ self._mean, loads @ self._root
        # Samples fit the directions that they have been told of too well, as any regression does.
        inflation = 1 / (1 - min(self._learned(), 0.5))
        spreads = np.sqrt(1 + inflation**2 * squared_norms(projected))
        rows, r = np.flatnonzero(informative), self.rank
        if not (n := len(rows)):
            return means, spreads
        before = np.zeros((n + r, n + r))
        before[:n, :n], before[:n, n:], before[n:, n:] = np.eye(n), projected[rows], self._root
        after = triangle(before.T).T
        whitened = solve_triangular(after[:n, :n], means[rows], lower=True, check_finite=False)
        own = np.diagonal(after)[:n]
        means[rows], spreads[rows] = whitened * own, np.sqrt(1 + inflation**2 * np.maximum(own**2 - 1, 0))
        beyond = np.flatnonzero(np.abs(means[rows]) > limits[rows] * spreads[rows])
        k, stop = (beyond[0], rows[beyond[0]] + 1) if len(beyond) else (n, len(means))
        self._mean = self._mean - after[n:, :k] @ whitened[:k]
        self._root = after[n:, n:] if k == n else triangle(after[n:, k:].T).T
        return means[:stop], spreads[:stop]

    def _learned(self) -> float:
        """The directions that are known by now, as a share of the effective samples."""
        return float((self.rank - (self._root**2).sum()) * squared_norms(self._weights))

    def _loads(self, deviations: Floats) -> Floats:
        """In the basis, which takes on whatever directions they need."""
        rest, old = deviations - deviations @ self._basis.T @ self._basis, self.rank
        while (sizes := squared_norms(rest)).max() > _NEGLIGIBLE**2 and len(self._basis) < len(self._weights):
            direction = rest[sizes.argmax()]
            direction = direction - self._basis @ direction @ self._basis
            direction /= np.linalg.norm(direction)
            rest -= np.outer(rest @ direction, direction)
            self._basis = np.vstack([self._basis, direction])
        if (rank := len(self._basis)) > old:
            root = np.eye(rank)
            root[:old, :old] = self._root
            self._mean, self._root = np.append(self._mean, np.zeros(rank - old)), root
        return deviations @ self._basis.T
