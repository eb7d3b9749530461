"""Everyday models that are hard to get right, each as one cold update.

The references owe nothing to relwatch, and are good to 0.4 %. The readings are made up, except the
embankment's, which are real surveys: a test of it must skip if `DATA` is missing.
"""

import csv
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from tests.cases.case import Case

DATA = Path(__file__).parents[3] / "shared" / "data" / "series" / "settlement_rod_E790M.csv"


@dataclass
class _SlowModel(Case):
    """Run with `buak-ais`, unless the settings or the caller name another method."""

    def write(self, folder, estimator=""):
        return super().write(
            folder, estimator if "method" in estimator else f'method = "buak-ais"\n{estimator}'
        )


def _case(name, asset, model, readings, exact, kind=Case):
    return kind(name, f'name = "{name}"{asset}', f"import numpy as np{model}", [readings], [exact])


def _read(sensor, values):
    return [{"sensor": sensor, "value": float(value)} for value in values]


def _alike(stem, count, prior):
    """The names of many variables as an argument list, and their lines in the asset file."""
    names = [f"{stem}{i}" for i in range(count)]
    return ", ".join(names), "\n".join(f"{name} = {{ {prior} }}" for name in names)


def _sensors(stem, count, function, error):
    return "\n".join(
        f'[sensors.{stem}{i}]\nfunction = "{function}"\nerror = {{ {error} }}' for i in range(count)
    )


def corrosion():
    """A very safe smooth mode, and one that a trigger opens."""
    asset = """
[variables]
cover = { dist = "lognormal", mean = 60, cov = 0.15 }
D = { dist = "lognormal", mean = 8, cov = 0.4 }
Cs = { dist = "lognormal", mean = 2.5, cov = 0.3 }
Ccr = { dist = "lognormal", mean = 0.9, cov = 0.25 }
rate = { dist = "lognormal", mean = 0.15, cov = 0.6 }
fy = { dist = "lognormal", mean = 550, cov = 0.05 }
Q = { dist = "lognormal", mean = 300, cov = 0.08 }
[sensors.cover_m]
variable = "cover"
error = { kind = "normal", sd = 8 }
[limit_states.g]
"""
    model = """
from scipy import special
def g(cover, D, Cs, Ccr, rate, fy, Q):
    x = special.erfcinv(np.minimum(Ccr / Cs, 1 - 1e-12))
    ti = cover**2 / (4 * D * x**2)
    d = np.maximum(20 - 2 * rate * np.maximum(40 - ti, 0), 0)
    return fy * (d / 20)**2 - Q
"""
    return _case("corrosion", asset, model, _read("cover_m", [62, 58, 66]), 5.254e-6)


def scour():
    """The same, with a step."""
    asset = """
[variables]
shaft = { dist = "lognormal", mean = 3000, cov = 0.2 }
tip = { dist = "lognormal", mean = 900, cov = 0.15 }
dead = { dist = "normal", mean = 1000, sd = 60 }
live = { dist = "lognormal", mean = 300, cov = 0.15 }
v = { dist = "gumbel", mean = 2, cov = 0.25 }
vc = { dist = "lognormal", mean = 5, cov = 0.15 }
[sensors.test]
error = { kind = "lognormal", cov = 0.1 }
[limit_states.g]
"""
    model = """
def test(shaft, tip):
    return shaft
def g(shaft, tip, dead, live, v, vc):
    scoured = v > vc  # the riprap washes out, and most of the shaft friction with it
    return np.where(scoured, 0.1, 1.0) * shaft + tip - dead - live
"""
    return _case("scour", asset, model, _read("test", [3100]), 8.016e-4)


def anchor():
    """A minimum of two modes, for `buak-ais`."""
    asset = """
[variables]
Ry = { dist = "lognormal", mean = 150, cov = 0.05 }
Ra = { dist = "lognormal", mean = 420, cov = 0.35 }
Q = { dist = "lognormal", mean = 90, cov = 0.1 }
[sensors.cell]
variable = "Q"
error = { kind = "lognormal", cov = 0.05 }
[limit_states.g]
"""
    model = """
def g(Ry, Ra, Q):
    return np.minimum(Ry, Ra) - Q  # steel yield or anchorage pull-out
"""
    return _case("anchor", asset, model, _read("cell", [105, 109, 103]), 4.524e-5, _SlowModel)


def embankment():
    """Consolidation against creep: a curved ridge, on real data."""
    asset = """
start = 2014-10-30T00:00:00Z
[constants]
limit = 2.2
[variables]
m = { dist = "lognormal", median = 0.3, log_sd = 0.5 }
tau = { dist = "lognormal", median = 80, log_sd = 0.8 }
creep = { dist = "lognormal", median = 0.02, log_sd = 0.7 }
[sensors.settlement]
unit = "m"
error = { kind = "normal", sd = 0.02 }
[limit_states.final]
at = { days = 10000 }
"""
    model = """
# (day placed, lift in m), from the fill-thickness column
LIFTS = [(3, 1.0), (80, 0.52), (94, 0.80), (124, 0.74), (172, 0.72), (189, 1.58), (200, 0.25)]
def settlement(m, tau, creep, days):
    s = 0.0
    for day, lift in LIFTS:
        dt = np.clip(days - day, 0, None)
        s = s + lift * (m * (1 - np.exp(-dt / tau)) + creep * np.log10(1 + dt / tau))
    return s
def final(m, tau, creep, days, limit):
    return limit - settlement(m, tau, creep, days)
"""
    with DATA.open() as file:
        surveys = [(datetime.strptime(row[1], "%m/%d/%Y"), float(row[6])) for row in csv.reader(file)]
    readings = [
        {"sensor": "settlement", "value": value, "time": f"{day.isoformat()}Z"} for day, value in surveys
    ]
    return _case("embankment", asset, model, readings, 0.766)


def stiffness():
    """A precise sensor reads E·b·h³."""
    asset = """
conditions = ["P"]
[variables]
E = { dist = "normal", mean = 30000000.0, sd = 4500000.0 }
b = { dist = "normal", mean = 0.3, sd = 0.015 }
h = { dist = "normal", mean = 0.6, sd = 0.04 }
f = { dist = "lognormal", mean = 30000.0, cov = 0.12 }
Q = { dist = "gumbel", mean = 70, cov = 0.2 }
[sensors.sag]
error = { kind = "normal", sd = 0.01 }
[limit_states.g]
"""
    model = """
def sag(E, b, h, P):
    return 1000 * P * 8**3 / (4 * E * b * h**3)
def g(b, h, f, Q):
    return f * b * h**2 / 6 - Q * 2
"""
    rng = np.random.default_rng(7)
    loads = np.round(rng.uniform(20, 100, 400), 1)
    sags = np.round(0.07809922 * loads + rng.normal(0, 0.01, 400), 4)
    readings = [
        {"sensor": "sag", "P": float(load), "value": float(sag)}
        for load, sag in zip(loads, sags, strict=True)
    ]
    return _case("stiffness", asset, model, readings, 1.891e-6)


def piles():
    """A site mean, an unknown scatter, and ten piles."""
    names, variables = _alike("z", 10, 'dist = "normal", mean = 0, sd = 1')
    sensors = _sensors("p", 10, "tests", 'kind = "normal", sd = "sig"')
    asset = f"""
[variables]
mu = {{ dist = "normal", mean = 1000, sd = 150 }}
tau = {{ dist = "lognormal", mean = 100, cov = 0.6 }}
sig = {{ dist = "lognormal", mean = 40, cov = 0.6 }}
znew = {{ dist = "normal", mean = 0, sd = 1 }}
{variables}
{sensors}
[limit_states.g]
"""
    model = f"""
def tests(mu, tau, {names}):
    return {{f"p{{i}}": mu + tau * z for i, z in enumerate([{names}])}}
def g(mu, tau, znew):
    return mu + tau * znew - 620
"""
    values = [1012.3, 1032.8, 980.7, 905.5, 962.9, 938.1, 971.2, 1095.8, 913.1, 918.1]
    readings = [{"sensor": f"p{i}", "value": value} for i, value in enumerate(values)]
    return _case("piles", asset, model, readings, 1.009e-4)


def rounded():
    """A solver that prints four digits."""
    asset = """
[variables]
E = { dist = "lognormal", mean = 200, cov = 0.05 }
I = { dist = "lognormal", mean = 1, cov = 0.08 }
w = { dist = "lognormal", mean = 10, cov = 0.12 }
fy = { dist = "lognormal", mean = 355, cov = 0.07 }
Z = { dist = "lognormal", mean = 1, cov = 0.04 }
mR = { dist = "lognormal", mean = 1, cov = 0.06 }
mS = { dist = "lognormal", mean = 1, cov = 0.08 }
Q = { dist = "lognormal", mean = 1, cov = 0.15 }
[sensors.sag]
error = { kind = "lognormal", cov = 0.01 }
[limit_states.g]
"""
    model = """
def solver(x):  # printed with 4 significant digits
    s = 10.0 ** (3 - np.floor(np.log10(x)))
    return np.round(x * s) / s
def sag(E, I, w):
    return solver(250 * w / (E * I))
def g(E, I, w, fy, Z, mR, mS, Q):
    return fy * mR - solver(14 * w * Q * mS / Z)
"""
    sags = [13.6, 13.641, 13.563, 13.479, 13.538, 13.466, 13.608, 13.783, 13.533, 13.516]
    sags += [13.667, 13.649, 13.614, 13.474, 13.596, 13.695, 13.418, 13.538, 13.344, 13.426]
    return _case("rounded", asset, model, _read("sag", sags), 1.030e-5)


def bundle():
    """A cable of 37 wires (Daniels)."""
    names, variables = _alike("w", 37, 'dist = "weibull", mean = 100, cov = 0.15')
    asset = f"""
[variables]
load = {{ dist = "normal", mean = 2200, sd = 220.0 }}
{variables}
[sensors.cell]
variable = "load"
error = {{ kind = "normal", sd = 66.0 }}
[limit_states.g]
"""
    model = f"""
def g(load, {names}):
    w = np.sort(np.stack([{names}], 1), axis=1)
    return np.max(w * np.arange(37, 0, -1), axis=1) - load
"""
    return _case("bundle", asset, model, _read("cell", [2244, 2310, 2178]), 1.172e-4)


def chain():
    """200 links in series."""
    names, variables = _alike("r", 200, 'dist = "lognormal", mean = 1800, cov = 0.1')
    asset = f"""
[variables]
load = {{ dist = "lognormal", mean = 1000, cov = 0.15 }}
{variables}
[sensors.cell]
variable = "load"
error = {{ kind = "lognormal", cov = 0.05 }}
[limit_states.g]
"""
    model = f"""
def g(load, {names}):
    return np.min([{names}], axis=0) - load
"""
    return _case("chain", asset, model, _read("cell", [1040, 1100, 1010]), 2.259e-5)


def inspections():
    """30 hotspots, with a probability of detection."""
    names, variables = _alike("a", 30, 'dist = "lognormal", mean = 0.3, cov = 0.6')
    sensors = _sensors("c", 30, "cracks", 'kind = "lognormal", cov = 0.4')
    asset = f"""
conditions = ["years"]
[variables]
rate = {{ dist = "lognormal", mean = 0.08, cov = 0.35 }}
{variables}
{sensors}
[limit_states.g]
at = {{ years = 18 }}
"""
    model = f"""
def cracks(rate, years, {names}):
    return {{f"c{{i}}": a * np.exp(rate * years) for i, a in enumerate([{names}])}}
def g(rate, years, {names}):
    return np.log(25 / np.max([{names}], axis=0)) - rate * years
"""
    readings = [{"sensor": f"c{i}", "value": 2.0, "relation": "<=", "years": 10} for i in range(30)]
    return _case("inspections", asset, model, readings, 1.437e-10)


def field():
    """The least thickness of a random field."""
    asset = """
conditions = ["x"]
[variables.t]
dist = "lognormal"
mean = 10
cov = 0.1
field = { lower = 0, upper = 100, correlation_length = 10, terms = 60, kernel = "exponential" }
[sensors.ut]
error = { kind = "normal", sd = 0.02 }
[limit_states.g]
"""
    model = """
GRID = np.linspace(0, 100, 201)
def ut(t, x):
    return t(x)
def g(t):
    return t.on(GRID).min(axis=1) - 6.8
"""
    places = np.linspace(2.5, 97.5, 10).round(2).tolist()
    values = [9.8, 9.89, 9.72, 9.53, 9.66, 9.5, 9.82, 10.2, 9.65, 9.61]
    readings = [{"sensor": "ut", "x": x, "value": value} for x, value in zip(places, values, strict=True)]
    return _case("field", asset, model, readings, 7.232e-7)


_ALL = corrosion, scour, anchor, embankment, stiffness, piles, rounded, bundle, chain, inspections, field
HARD = {build.__name__: build for build in _ALL}
