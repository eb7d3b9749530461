"""The Gaussian correlation between runs, and its lengths by maximum likelihood."""

import numpy as np
from scipy.linalg import cho_solve, cholesky
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from estimators.arrays import Floats

_NUGGET = 1e-7
_MOST_RUNS = 150  # the latest; they lie where it matters
_LENGTH_SPREAD = 1.0  # of the log lengths' prior, which keeps a handful of runs from ruling a variable out


def correlation(a: Floats, b: Floats) -> Floats:
    return np.exp(-0.5 * cdist(a, b, "sqeuclidean"))


def likeliest_lengths(x: Floats, y: Floats) -> Floats:
    """One for each column of `x`, shared by the columns of `y`, each of which has its own linear trend."""
    x, y = x[-_MOST_RUNS:], y[-_MOST_RUNS:]
    n, dimension = x.shape
    typical = np.log(3 * np.sqrt(max(dimension, 1)))
    trend = np.column_stack([np.ones(n), x])
    curved = np.abs(y - trend @ np.linalg.lstsq(trend, y)[0]).max(axis=0) > 1e-9 * np.abs(y).max(axis=0)
    freedom = n - dimension - 1
    if freedom < 3 or not curved.any() or not dimension:
        return np.full(dimension, np.exp(typical))
    y = y[:, curved]

    def cost(log_lengths: Floats) -> tuple[float, Floats]:
        """The restricted likelihood, averaged over the outputs, with each one's variance at its best."""
        scaled = x / np.exp(log_lengths)
        kernel = correlation(scaled, scaled)
        factor = cholesky(kernel + _NUGGET * np.eye(n), lower=True)
        inverse = cho_solve((factor, True), np.eye(n))
        loads = inverse @ trend
        normal = trend.T @ loads + 1e-9 * np.eye(dimension + 1)
        projector = inverse - loads @ np.linalg.solve(normal, loads.T)
        alphas = projector @ y
        squares = np.maximum((y * alphas).sum(axis=0), 1e-300)
        value = (
            freedom * np.log(squares).mean() / 2
            + np.log(np.diag(factor)).sum()
            + np.linalg.slogdet(normal)[1] / 2
        )
        pull = (projector - freedom * (alphas / squares) @ alphas.T / y.shape[1]) * kernel
        gradient = pull.sum(axis=1) @ scaled**2 - (scaled * (pull @ scaled)).sum(axis=0)
        offsets = (log_lengths - typical) / _LENGTH_SPREAD
        return value + offsets @ offsets / 2, gradient + offsets / _LENGTH_SPREAD

    bounds = [(typical - 3, typical + 3)] * dimension
    start = np.full(dimension, typical)
    return np.exp(minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxfun": 25}).x)
