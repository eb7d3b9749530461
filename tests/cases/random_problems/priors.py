"""The priors, each as a rising function of one standard normal variable u."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaln, log_ndtr, ndtri_exp


def log_sd(cov):
    return float(np.sqrt(np.log1p(cov**2)))


@cache
def _weibull_shape(cov):
    return brentq(lambda k: gammaln(1 + 2 / k) - 2 * gammaln(1 + 1 / k) - np.log1p(cov**2), 0.5, 500)


@dataclass(frozen=True)
class Prior:
    dist: str
    mean: float
    cov: float

    def __str__(self):
        return f'{{ dist = "{self.dist}", mean = {self.mean}, cov = {self.cov} }}'

    @property
    def positive(self):
        return self.dist in ("lognormal", "weibull")

    def at(self, u):
        location, scale = self._location_and_scale()
        if self.dist == "gumbel":
            u = -np.log(-log_ndtr(u))
        elif self.dist == "weibull":
            u = np.log(-log_ndtr(-u))
        return np.exp(location + scale * u) if self.positive else location + scale * u

    def standard(self, x):
        """The inverse of `at`."""
        location, scale = self._location_and_scale()
        reduced = ((np.log(np.maximum(x, 1e-300)) if self.positive else x) - location) / scale
        if self.dist == "gumbel":
            return ndtri_exp(-np.exp(np.clip(-reduced, -600, 600)))
        if self.dist == "weibull":
            return -ndtri_exp(-np.exp(np.clip(reduced, -600, 600)))
        return reduced

    def _location_and_scale(self):
        if self.dist == "normal":
            return self.mean, self.mean * self.cov
        if self.dist == "lognormal":
            return np.log(self.mean) - log_sd(self.cov) ** 2 / 2, log_sd(self.cov)
        if self.dist == "gumbel":
            scale = self.mean * self.cov * np.sqrt(6) / np.pi
            return self.mean - np.euler_gamma * scale, scale
        shape = _weibull_shape(self.cov)
        return np.log(self.mean) - gammaln(1 + 1 / shape), 1 / shape
