"""The Gaussian errors under which a sensor's readings are likeliest, for a model that is linear nearby."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimators.arrays import Floats, triangle
from estimators.evidence.record import ErrorLaw, Observations, record_of

WORTHWHILE = 4.0  # gain in log-likelihood, for one more parameter or for a change at all


@dataclass(frozen=True)
class GaussianError:
    sd: float
    correlation_time: float | None = None
    noise_sd: float = 0.0


@dataclass(frozen=True)
class Residuals:
    """`values` are `loads` times some independent standard normal variables, plus the errors."""

    values: Floats
    loads: Floats  # one row a reading
    times: Floats

    def log_likelihood(self, error: GaussianError) -> float:
        """With those variables integrated out, so that their fit does not pass for small errors."""
        law = ErrorLaw("normal", correlation_time=error.correlation_time, noise=error.noise_sd / error.sd)
        equations = record_of(law, self._observations)[0].equations
        whitened = -equations.errors(self._table) / error.sd
        k = whitened.shape[1] - 1
        own = np.abs(np.diagonal(triangle(np.vstack([whitened, np.eye(k, k + 1)]))))
        spread = np.log(own[:k]).sum() + len(self.values) * np.log(error.sd) - equations.log_jacobian
        return float(-0.5 * own[k] ** 2 - spread)

    def likeliest(self, may_correlate: bool) -> GaussianError:
        """The simplest kind that no other beats by much."""
        size = float(np.std(self.values - self.loads @ np.linalg.lstsq(self.loads, self.values)[0])) or 1e-12
        best = self._fitted(GaussianError(size))
        gaps = np.diff(np.unique(self.times))
        if may_correlate and len(gaps) > len(self.values) / 2:
            lengths = np.geomspace(np.median(gaps), gaps.sum(), 8).tolist()
            for noises in ((0.0,), (0.2, 0.6)):
                starts = [
                    GaussianError(k * best.sd, time, noise * best.sd)
                    for time in lengths
                    for noise in noises
                    for k in (1, 2)
                ]
                rival = self._fitted(max(starts, key=self.log_likelihood))
                if self.log_likelihood(rival) > self.log_likelihood(best) + WORTHWHILE:
                    best = rival
        return best

    def _fitted(self, start: GaussianError) -> GaussianError:
        from scipy.optimize import minimize  # slow to import, and seldom needed

        first = np.log([value for value in vars(start).values() if value])
        bounds = [(value - 8, value + 8) for value in first]
        if start.correlation_time:  # the readings cannot tell a longer one from a bias
            bounds[1] = first[1] - 8, np.log(np.ptp(self.times))

        def cost(logs: Floats) -> float:
            return -self.log_likelihood(GaussianError(*np.exp(logs).tolist()))

        found = minimize(
            cost,
            np.clip(first, *np.transpose(bounds)),
            method="L-BFGS-B",
            bounds=bounds,
            options={"eps": 1e-5, "ftol": 1e-7},
        )
        return GaussianError(*np.exp(found.x).tolist())

    @cached_property
    def _observations(self) -> Observations:
        """Readings of zero, each at a site of its own, so that their errors are the table's, whitened."""
        n = len(self.values)
        return Observations(
            np.arange(n, dtype=float)[:, None], np.zeros(n), np.zeros(n, dtype=np.intp), self.times
        )

    @cached_property
    def _table(self) -> Floats:
        axes, sizes, _ = np.linalg.svd(self.loads, full_matrices=False)
        return np.column_stack([(axes * sizes)[:, sizes > 1e-9 * sizes[0]], self.values])
