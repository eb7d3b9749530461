"""Grids, and the posterior of one quantity on a grid."""

from functools import cache

import numpy as np

FINENESS = 1  # multiplies the nodes of every grid; the tests raise it to measure the error


def grid(low, high, intervals):
    return np.linspace(low, high, intervals * FINENESS + 1)


def gauss(count):
    """Nodes and weights between 0 and 1."""
    return _gauss(count * FINENESS)


@cache
def _gauss(count):
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def normalized(log_weights):
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


class Posterior:
    """Of a quantity with the given prior, whose readings have `log_likelihood(u)`."""

    def __init__(self, prior, log_likelihood):
        self.prior = prior
        coarse = np.linspace(-16, 16, 641)
        log_density = log_likelihood(coarse) - coarse**2 / 2
        held = coarse[log_density > log_density.max() - 60]
        self.u = grid(held[0] - 0.05, held[-1] + 0.05, 1200)
        log_density = log_likelihood(self.u) - self.u**2 / 2
        log_density, peak = np.maximum(log_density - log_density.max(), -600), log_density.max()
        self.x, self.weights = prior.at(self.u), normalized(log_density)
        step = self.u[1] - self.u[0]
        self.log_evidence = peak + np.log(np.exp(log_density).sum() * step)
        self.mean = self.weights @ self.x
        self.sd = np.sqrt(self.weights @ (self.x - self.mean) ** 2)
        self._log_density = np.log(self.weights / step)
        rise = np.diff(log_density) + 1e-30
        cells = self.weights[:-1] * np.expm1(rise) / rise  # exact for an exponential tail
        cells /= cells.sum()
        self._log_below = np.log(np.r_[1e-300, np.cumsum(cells)])
        self._log_above = np.log(np.r_[np.cumsum(cells[::-1])[::-1], 1e-300])

    def below(self, x):
        return np.minimum(self._between_nodes(x, self._log_below), 1)

    def above(self, x):
        return np.minimum(self._between_nodes(x, self._log_above), 1)

    def density(self, x):
        step = 1e-4 * self.sd
        slope = (self.prior.standard(x + step) - self.prior.standard(x - step)) / (2 * step)
        return slope * self._between_nodes(x, self._log_density)

    def _between_nodes(self, x, logarithms):
        return np.exp(np.interp(self.prior.standard(x), self.u, logarithms))


def failing(resistance, load, factor):
    """P(factor × resistance ≤ load), for one factor or an array. The sum runs over the narrower one."""
    factor = np.asarray(factor)[..., None]
    if not isinstance(resistance, Posterior):
        return resistance.below(load.x / factor) @ load.weights
    if resistance.sd / resistance.mean < load.sd / load.mean:
        return load.above(factor * resistance.x[::3]) @ (3 * resistance.weights[::3])
    return resistance.below(load.x[::3] / factor) @ (3 * load.weights[::3])
