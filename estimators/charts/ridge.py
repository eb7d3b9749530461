"""The chart that straightens a ridge: it keeps the variables along it, and solves for those across.

A precise sensor that reads E·b·h³ leaves a thin curved sheet, and a hierarchy leaves a funnel. Either way,
some variables are nearly Gaussian once the others are given. Gauss-Newton finds their centre and precision
at each point, and their coordinates are offsets from that. The map is triangular, so it is one-to-one and
its volume is known, however well the solving went.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from estimators.arrays import Floats
from estimators.charts.across import Across
from estimators.charts.chart import Placement
from estimators.sampling.sampler import Sampler, calls

_MOST_ITERATIONS = 12
_SETTLED = 0.05  # squared length of the last step, in posterior standard deviations
_LONGEST_STEP = 2.5
_FURTHEST = 30.0


@dataclass(frozen=True)
class Ridge:
    sampler: Sampler
    across: Across
    start: Floats  # of those variables
    nudge: float  # of the finite differences

    @staticmethod
    def through(sampler: Sampler, sample: Floats, nudge: float) -> Ridge | None:
        """From a sample of all the targets. `None` if the readings hold no variable tight."""
        if (across := Across.chosen(sampler, sample)) is None:
            return None
        return Ridge(sampler, across, np.median(sample[:, across.variables], axis=0), nudge)

    @property
    def cost(self) -> int:
        return 2 + (len(self.across.nudges) + 1) * (1 if self.across.is_linear else 3)

    @property
    def width(self) -> int:
        return 2 * len(self.across.variables) ** 2

    def place(self, z: Floats) -> Placement:
        centres, factors, residuals = self._solve(z)
        u = z.copy()
        u[:, self.across.variables] = (
            centres + np.linalg.solve(factors.mT, z[:, self.across.variables, None])[..., 0]
        )
        log_volume = -np.log(np.einsum("nii->ni", factors)).sum(axis=1)
        return Placement(u, log_volume, np.hstack([residuals, centres]))

    def offsets(self, u: Floats) -> tuple[Floats, Floats]:
        centres, factors, _ = self._solve(u)
        on_ridge = u.copy()
        on_ridge[:, self.across.variables] = centres
        return (factors.mT @ (u - on_ridge)[:, self.across.variables, None])[..., 0], on_ridge

    def _solve(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        """For each row: the centre, the Cholesky factor of the precision, and the residuals at the centre."""
        pieces = calls(len(u), self.sampler.problem.width * (len(self.across.variables) + 1))
        centres, factors, residuals = zip(*(self._solve_piece(u[rows]) for rows in pieces), strict=True)
        return np.concatenate(centres), np.concatenate(factors), np.concatenate(residuals)

    def _solve_piece(self, given: Floats) -> tuple[Floats, Floats, Floats]:
        u, across, k = given.copy(), self.across.variables, len(self.across.variables)
        u[:, across] = self.start
        residuals, precisions = self._residuals(u), np.tile(np.eye(k), (len(u), 1, 1))
        nudges, rows = self.nudge * self.across.nudges, np.arange(len(u))
        for _ in range(_MOST_ITERATIONS):
            nudged = self._residuals((u[rows, None] + nudges).reshape(-1, u.shape[1]))
            changes = nudged.reshape(len(rows), len(nudges), -1) - residuals[rows, None]
            slopes = changes[:, self.across.groups] * (self.across.touches / self.nudge)
            information = slopes @ slopes.mT
            precisions[rows] = information + np.eye(k) * (1 + 1e-12 * information)
            covariances, here = np.linalg.inv(precisions[rows]), (rows[:, None], across)

            step, _ = _newton_step(u[here], residuals[rows], slopes, covariances)
            step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP, 1)
            u[here] = np.clip(u[here] + step, -_FURTHEST, _FURTHEST)
            residuals[rows] = self._residuals(u[rows])
            # The same slopes tell whether it has arrived, and take it the rest of the way if so.
            step, length = _newton_step(u[here], residuals[rows], slopes, covariances)
            step[length >= _SETTLED] = 0
            u[here] += step
            residuals[rows] += (step[:, None] @ slopes)[:, 0]
            if not len(rows := rows[length >= _SETTLED]):
                break
        return u[:, across], np.linalg.cholesky(precisions), residuals

    def _residuals(self, u: Floats) -> Floats:
        return _finite(self.sampler.residuals(u))


def _newton_step(x: Floats, residuals: Floats, slopes: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    """The step, and its squared length in standard deviations."""
    gradient = x + (slopes @ residuals[..., None])[..., 0]
    step = -(covariances @ gradient[..., None])[..., 0]
    return step, -np.vecdot(step, gradient)


def _finite(residuals: Floats) -> Floats:
    return np.clip(np.nan_to_num(residuals), -1e30, 1e30)
