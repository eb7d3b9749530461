"""Structures that change and sensors that lie, with references that owe nothing to relwatch."""

from datetime import UTC, datetime, timedelta

import numpy as np
from scipy.signal import fftconvolve
from scipy.special import ndtr
from scipy.stats import norm, poisson

from relwatch import Tracker
from tests.cases.case import only

START = datetime(2026, 1, 1, tzinfo=UTC)

GIRDER = """\
name = "girder"
start = 2026-01-01T00:00:00Z

[variables]
section = { dist = "normal", mean = 1, sd = 0.1 }
load = { dist = "normal", mean = 0.6, sd = 0.08 }

[sensors.gauge]
variable = "section"
error = { kind = "normal", sd = 0.1 }

[limit_states.g]
"""
GIRDER_MODEL = "def g(section, load):\n    return section - load\n"

PIER = """\
name = "pier"
start = 2026-01-01T00:00:00Z

[variables]
stiffness = { dist = "lognormal", median = 1, log_sd = 0.1 }
z = { dist = "normal", mean = 0, sd = 1 }

[processes.loss]
drift = { sd = 0.01, per = "365d" }
jumps = { every = "3650d", mean = 0.1, sd = 0.1 }

[sensors.frequency]
error = { kind = "normal", sd = 0.02 }

[limit_states.g]
"""
PIER_MODEL = """\
import numpy as np

def frequency(stiffness, loss):
    return 4 * np.sqrt(stiffness * np.exp(-loss))

def g(z, loss):
    return 0.75 + 0.17 * z - 1.5 * loss
"""


def with_error(keys):
    """The girder, with more keys in its gauge's error."""
    return GIRDER.replace("sd = 0.1 }\n\n[limit", f"sd = 0.1, {keys} }}\n\n[limit")


def day(number):
    return START + timedelta(days=float(number))


def write(folder, asset=GIRDER, model=GIRDER_MODEL):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "asset.toml").write_text(asset)
    (folder / "model.py").write_text(model)
    return folder


def series(values, first=0, sensor="gauge", every=1 / 24, **columns):
    """Readings `every` so many days, the first of them being number `first`."""
    return [
        {"sensor": sensor, "value": float(value), "time": day((first + k) * every)}
        | {name: float(column[k]) for name, column in columns.items()}
        for k, value in enumerate(values)
    ]


class Feed:
    """A tracker that is told the time of its latest reading."""

    def __init__(self, folder, seed=0):
        self.tracker, self.count = Tracker(folder, seed=seed), 0

    def give(self, readings, now=None):
        return only(self.tracker.update(readings, now=now or max(each["time"] for each in readings)))

    def at_once(self, values):
        self.count += len(values)
        return self.give(series(values, self.count - len(values)))

    def one_by_one(self, values):
        return [self.at_once([value]) for value in values]


def girder_pf(values):
    precision = 100 + 100 * len(values)
    return ndtr((0.6 - 100 * (1 + np.sum(values)) / precision) / np.sqrt(0.08**2 + 1 / precision))


def watched(result):
    return max(result.pf, result.alternative["pf"] if result.alternative else 0)


def kinds(result):
    return sorted({check["kind"] for check in result.checks})


def pier_readings(step, seed=0, n=400, sd=0.02, first=1):
    days = first + np.arange(n)
    loss = np.where(days > first + 0.75 * n - 1, step, 0)
    values = 4 * np.sqrt(np.exp(0.05 - loss)) + sd * np.random.default_rng(seed).standard_normal(n)
    return series(values, first, "frequency", every=1)


def transition(spacing, days, drift, jumps):
    """Of a process on a grid: the chance of each offset from −n to n. `jumps` are (every, mean, sd)."""
    every, mean, sd = jumps
    offsets = spacing * np.arange(-round(1.2 / spacing), round(1.2 / spacing) + 1)
    counts = np.arange(12)[:, None]
    shapes = norm.pdf(offsets, counts * mean, np.sqrt(drift**2 * days / 365 + counts * sd**2))
    return (poisson.pmf(counts, days / every) * shapes / shapes.sum(axis=1, keepdims=True).clip(1e-300)).sum(
        axis=0
    )


def pier_on_a_grid(readings, sd=0.02, ahead=0):
    """The failure probability `ahead` days after each reading, by a filter over stiffness and loss."""
    spacing = 0.0005
    u, loss = np.linspace(-4, 4, 241)[:, None], spacing * np.arange(-500, 2400)
    density = norm.pdf(u) * (loss == 0)
    predicted, fails = 4 * np.exp(0.05 * u - loss / 2), ndtr((1.5 * loss - 0.75) / 0.17)
    before, found = START, []

    def moved(density, days):
        kernel = transition(spacing, days, 0.01, (3650, 0.1, 0.1))
        return fftconvolve(density, kernel[None], mode="same", axes=1).clip(min=0)

    for reading in readings:
        density = moved(density, (reading["time"] - before).days)
        density[density < 1e-14 * density.max()] = 0  # the transform's rounding
        density *= np.exp(-0.5 * ((reading["value"] - predicted) / sd) ** 2)
        density /= density.sum()
        before, marginal = reading["time"], density.sum(axis=0, keepdims=True)
        found.append(((moved(marginal, ahead) if ahead else marginal) @ fails).item())
    return np.array(found)
