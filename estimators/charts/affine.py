"""The chart of a posterior that is nearly Gaussian."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from estimators.arrays import Floats
from estimators.charts.chart import Placement
from estimators.densities.gaussian import GaussianMixture


@dataclass(frozen=True)
class Affine:
    """A shift, and a stretch along each of a few directions."""

    centre: Floats
    directions: Floats  # (d, k), orthonormal
    sds: Floats
    cost: int = 1
    width: int = 0

    @staticmethod
    def of(gaussian: GaussianMixture) -> Affine:
        narrow = gaussian.variances[0] < 0.9
        return Affine(gaussian.means[0], gaussian.axes[0][:, narrow], np.sqrt(gaussian.variances[0, narrow]))

    def place(self, z: Floats) -> Placement:
        stretch = np.column_stack([z @ self.directions * (self.sds - 1), np.ones(len(z))])
        u = stretch @ np.vstack([self.directions.T, self.centre])
        u += z
        return Placement(u, float(np.log(self.sds).sum()), np.empty((len(z), 0)))

    def offsets(self, u: Floats) -> tuple[Floats, Floats]:
        tight = self.sds < 0.5
        along = (u - self.centre) @ self.directions[:, tight]
        return along / self.sds[tight], u - along @ self.directions[:, tight].T
