"""Failure modes that leave no trace in runs near the posterior, with exact answers."""

import numpy as np
from scipy.special import ndtr, ndtri

from tests.cases.case import Case, readings, standard_normals
from tests.cases.small import X, small

_SHAPES = ("{beta} - {z}", "np.exp(0.25 * ({beta} - {z})) - 1", "1 - np.exp(0.15 * ({z} - {beta}))")


def anchor():
    """Steel that yields, or an anchorage that pulls out. The reference is by quadrature."""
    asset = """name = "anchor"
    variables.Ry = { dist = "lognormal", mean = 150, cov = 0.05 }
    variables.Ra = { dist = "lognormal", mean = 420, cov = 0.35 }
    variables.Q = { dist = "lognormal", mean = 90, cov = 0.1 }
    sensors.cell = { variable = "Q", error = { kind = "lognormal", cov = 0.05 } }
    [limit_states.g]"""
    model = "import numpy as np\ndef g(Ry, Ra, Q):\n    return np.minimum(Ry, Ra) - Q\n"
    return Case("anchor", asset, model, readings("cell", [105, 109, 103]), [4.524e-5] * 3).at_once()


def beam(strength=480, allowed=0.05):
    """A stress in Pa and a deflection in m. Both fail beyond planes in the variables' logarithms."""
    medians = {"fy": strength * 1e6, "W": 1e-3, "q": 2e4, "E": 2e11, "I": 2e-4, "model": 1}
    sds = np.array([0.15, 0.05, 0.12, 0.04, 0.05, 0.05])
    asset = 'name = "beam"\n[limit_states.g]\n[variables]\n' + "".join(
        f'{name} = {{ dist = "lognormal", mean = {median * np.exp(sd**2 / 2)}, '
        f"cov = {np.expm1(sd**2) ** 0.5} }}\n"
        for (name, median), sd in zip(medians.items(), sds, strict=True)
    )
    model = "import numpy as np\ndef g(fy, W, q, E, I, model):\n"
    model += f"    return np.minimum(fy - 10 * q / W, {allowed} - 40 * model * q / (E * I))\n"
    slopes = np.array([[-1, -1, 1, 0, 0, 0], [0, 0, 1, -1, -1, 1]]) * sds
    lengths = np.linalg.norm(slopes, axis=1)
    betas = np.log([strength / 200, allowed / 0.02]) / lengths
    return Case("beam", asset, model, [[]], [_union(slopes / lengths[:, None], betas)])


def least_of(seed):
    """The least of two or three margins in 2 to 12 variables, in units up to 1e6 apart, with one reading.

    The margin in the smallest units, which is all that most runs see, is seldom the one that matters.
    """
    rng = np.random.default_rng(seed)
    dimension, count = int(rng.integers(2, 13)), int(rng.integers(2, 4))
    directions = rng.standard_normal((count, dimension))
    for direction in directions:
        direction[rng.permutation(dimension)[rng.choice([1, 2, 3, dimension]) :]] = 0
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    betas = np.append(rng.uniform(3.5, 9.5), rng.uniform(3, 5, count - 1))
    units = np.append(1, 10 ** (rng.uniform(0, 1, count - 1) * rng.choice([1, 6])))
    margins = []
    for direction, beta, unit in zip(directions, betas, units, strict=True):
        z = "(" + " + ".join(f"{weight} * x{i}" for i, weight in enumerate(direction) if weight) + ")"
        margins.append(f"{unit} * ({rng.choice(_SHAPES).format(beta=beta, z=z)})")
    case = _read_once(f"least-{seed}", dimension, f"np.min([{', '.join(margins)}], axis=0)")
    case.exact = [_union(*_given_the_reading(directions, betas))]
    return case


def triggered(seed):
    """A safe margin that drops, in a step or down a ramp, once some other variables pass a threshold."""
    rng = np.random.default_rng(seed)
    dimension = int(rng.integers(3, 9))
    weights = rng.standard_normal(rng.integers(1, min(dimension - 1, 4)))
    trigger = " + ".join(f"{w} * x{i + 2}" for i, w in enumerate(weights / np.linalg.norm(weights)))
    beta, threshold, after, width = (
        rng.uniform(5, 10),
        rng.uniform(2.5, 4.2),
        rng.uniform(-1, 2),
        seed % 2 + 1e-9,
    )
    drop = f"{beta - after} * np.clip(({trigger} - {threshold}) / {width}, 0, 1)"
    case = _read_once(f"triggered-{seed}", dimension, f"{beta} - x1 - {drop}")
    left = beta - (beta - after) * np.clip((X - threshold) / width, 0, 1)
    case.exact = [np.average(ndtr(-left), weights=np.exp(-0.5 * X**2))]
    return case


def fading():
    """Readings make the visible mode ever less likely, until a hidden one is all that is left."""
    values = [0.0, -0.5, -1.0, -1.5, -2.0, -2.5, -3.0, -3.0, -3.0, -3.0]
    case = small("np.minimum(2 - x, 1e5 * (5.5 - w))", 'kind = "normal", sd = 1', steps=readings("s", values))
    precisions = 2 + np.arange(len(values))
    visible = ndtr((np.cumsum(values) / precisions - 2) * np.sqrt(precisions))
    case.exact = list(visible + ndtr(-5.5) * (1 - visible))
    return case


def misses(runs):
    """Where a result is confident, and off by more than half as much again."""
    below = runs.field("status") == "below_floor"
    return ((runs.ok | below) & (runs.ratios < 1 / 1.5)) | (runs.ok & (runs.ratios > 1.5))


def _read_once(name, dimension, margin):
    """x0 is read as 0.5 ± 1."""
    names = [f"x{i}" for i in range(dimension)]
    asset = f'name = "{name}"\n{standard_normals(names)}[limit_states.g]\n'
    asset += '[sensors.s]\nvariable = "x0"\nerror = { kind = "normal", sd = 1 }\n'
    model = f"import numpy as np\ndef g({', '.join(names)}):\n    return {margin}\n"
    return Case(name, asset, model, readings("s", [0.5]), [])


def _given_the_reading(directions, betas):
    scaled = directions * np.append(np.sqrt(0.5), np.ones(directions.shape[1] - 1))
    sds = np.linalg.norm(scaled, axis=1)
    return scaled / sds[:, None], (betas - 0.25 * directions[:, 0]) / sds


def _union(directions, betas):
    """Of half-spaces: each one's probability, times the chance within it of being in none of those before."""
    rng, total = np.random.default_rng(0), 0.0
    for number, (direction, beta) in enumerate(zip(directions, betas, strict=True)):
        u = rng.standard_normal((100_000, len(direction)))
        u += np.outer(-ndtri(ndtr(-beta) * rng.random(len(u))) - u @ direction, direction)
        total += ndtr(-beta) * (u @ directions[:number].T < betas[:number]).all(axis=1).mean()
    return total
