"""Assets to put questions to, with answers that owe nothing to relwatch: in closed form, and on a grid."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import norm

BEAM = """\
name = "beam"
start = 2026-01-01T00:00:00Z
conditions = ["load"]

[variables]
strength = { dist = "normal", mean = 200, sd = 20 }
dead = { dist = "normal", mean = 40, sd = 10 }
creep = { dist = "normal", mean = 0.01, sd = 0.003 }

[sensors.core]
variable = "strength"
error = { kind = "normal", sd = 12 }

[sensors.sag]
unit = "mm"
error = { kind = "normal", sd = 0.5 }

[outputs.final_sag]
function = "sag"
unit = "mm"
at = { load = 50, days = 2028-09-27 }
forecast = { days = [2031-06-24, 2034-03-20] }

[limit_states.bending]
at = { load = 50, days = 1000 }

[[alerts]]
name = "weak"
limit_state = "bending"
beta_below = 4
"""
BEAM_MODEL = """\
def sag(dead, creep, load, days):
    return 0.1 * (dead + load) + 0.2 * creep * days
def bending(strength, dead, creep, load, days):
    return strength - dead - load - creep * days
"""
BEAM_READINGS = [
    {"sensor": "core", "value": 190, "id": "a"},
    {"sensor": "sag", "value": 7.4, "load": 20, "time": "2026-04-11T00:00:00Z"},
]
Linear = tuple[np.ndarray, float]  # coefficients of the variables, and a constant


def core() -> Linear:
    return np.array([1.0, 0, 0]), 0.0


def sag(load, days) -> Linear:
    return np.array([0, 0.1, 0.2 * days]), 0.1 * load


def bending(load=50, days=1000) -> Linear:
    return np.array([1.0, -1, -days]), -load


@dataclass(frozen=True)
class Gaussian:
    mean: np.ndarray
    covariance: np.ndarray

    def of(self, quantity, noise=0.0):
        row, constant = quantity
        return norm(row @ self.mean + constant, np.sqrt(row @ self.covariance @ row + noise**2))

    def given(self, quantity, value, noise):
        expected = self.of(quantity, noise)
        gain = self.covariance @ quantity[0] / expected.var()
        return Gaussian(
            self.mean + gain * (value - expected.mean()),
            self.covariance - np.outer(gain, gain) * expected.var(),
        )

    def beta(self, margin):
        return self.of(margin).mean() / self.of(margin).std()

    def worth(self, quantity, noise, margin, ratio):
        """In costs of failure."""
        expected, z = self.of(quantity, noise), np.linspace(-10, 10, 20_001)
        ends = [
            self.given(quantity, expected.mean() + k * expected.std(), noise).beta(margin) for k in (0, 1)
        ]
        after = np.minimum(ndtr(-ends[0] - z * (ends[1] - ends[0])), ratio)
        return min(ndtr(-self.beta(margin)), ratio) - np.trapezoid(after * norm.pdf(z), z)


BEAM_PRIOR = Gaussian(np.array([200, 40, 0.01]), np.diag([20, 10, 0.003]) ** 2)
BEAM_POSTERIOR = BEAM_PRIOR.given(core(), 190, 12).given(sag(20, 100), 7.4, 0.5)

WALL = """\
name = "wall"
conditions = ["fill"]

[variables]
a = { dist = "normal", mean = 0, sd = 1 }
b = { dist = "normal", mean = 0, sd = 1 }

[sensors.tilt]
error = { kind = "normal", sd = 0.4 }

[sensors.crack]
error = { kind = "lognormal", cov = 0.3 }

[outputs.drift]
at = { fill = 1 }

[limit_states.toppling]
at = { fill = 1 }

[[alerts]]
name = "leaning"
limit_state = "toppling"
beta_below = 3
"""
WALL_MODEL = """\
import numpy as np
def tilt(a, b):
    return a + 0.1 * a**3 + 0.2 * b
def crack(a, b):
    return np.exp(0.2 * b + 0.1 * np.tanh(a))
def drift(a, b, fill):
    return fill * np.exp(0.5 * a) + b**2
def toppling(a, b, fill):
    return np.minimum(4.6 - fill * (a + 0.6 * b + 0.05 * b**2), 5.2 + fill * (1.3 * a - 0.7 * b))
"""
WALL_READINGS = [{"sensor": "crack", "value": 1.2, "id": "first"}]


class WallGrid:
    """It fails by leaning either way."""

    def __init__(self):
        model = {}
        exec(WALL_MODEL, model)
        a, b = (each.ravel() for each in np.meshgrid(np.linspace(-8, 8, 701), np.linspace(-8.003, 8, 703)))
        self.a, self.b, self.tilt, self.crack = a, b, model["tilt"](a, b), model["crack"](a, b)
        self.drift, self.margin = (
            lambda fill, name=name: model[name](a, b, fill) for name in ("drift", "toppling")
        )
        weights = norm.pdf(a) * norm.pdf(b) * norm.pdf(np.log(1.2 / self.crack) / np.sqrt(np.log1p(0.09)))
        self.weights = weights / weights.sum()

    def beta(self, fill=1, tilt=None):
        weights = self.weights * (1 if tilt is None else np.exp(-0.5 * ((tilt - self.tilt) / 0.4) ** 2))
        return -ndtri(weights @ (self.margin(fill) <= 0) / weights.sum())

    def summary(self, values):
        mean = self.weights @ values
        quantiles = np.quantile(values, [0.05, 0.5, 0.95], weights=self.weights, method="inverted_cdf")
        return {"mean": mean, "sd": np.sqrt(self.weights @ (values - mean) ** 2)} | dict(
            zip(("q05", "q50", "q95"), quantiles, strict=True)
        )

    def worth(self, values, noise, ratio):
        """In costs of failure, by the joint density of what is observed and of failure."""
        edges = np.linspace(-16, 16, 3202)
        every, failing = (
            np.histogram(values, edges, weights=self.weights * own)[0] for own in (1, self.margin(1) <= 0)
        )
        if noise:
            kernel = np.diff(ndtr(edges / noise))
            every, failing = (np.convolve(each, kernel, "same") for each in (every, failing))
        return min(failing.sum(), ratio) - np.minimum(failing, ratio * every).sum()


wall_grid = cache(WallGrid)
