"""The examples of Song, Wang, Shafieezadeh and Xiao, with exact or quadrature posteriors.

The paper has no limit states, so each gets one that cannot fail. All outputs come from one function: one run.
"""

from dataclasses import dataclass

import numpy as np

from tests.cases.case import Case, standard_normals

_NEVER = '[limit_states.never]\nfunction = "analysis"\n'


@dataclass
class Identification:
    case: Case
    moments: dict  # each variable's posterior mean and standard deviation
    papers_runs: float


def gaussian(name, dimension, value, sd, papers_runs):
    names = [f"x{i}" for i in range(dimension)]
    asset = f'name = "{name}"\n{standard_normals(names)}{_NEVER}'
    asset += "".join(
        f'[sensors.s{x}]\nfunction = "analysis"\nerror = {{ kind = "normal", sd = {sd} }}\n' for x in names
    )
    outputs = ", ".join(f"s{x}={x}" for x in names)
    model = f"def analysis({', '.join(names)}):\n    return dict({outputs}, never=1 + 0 * x0)\n"
    case = Case(name, asset, model, [[{"sensor": f"s{x}", "value": value} for x in names]], [0])
    return Identification(
        case, dict.fromkeys(names, (value / (1 + sd**2), sd / np.hypot(1, sd))), papers_runs
    )


def two_storeys():
    """Two stiffness factors from two frequencies. The posterior has two clusters."""
    asset = f"""name = "E3"
    variables.a = {{ dist = "lognormal", mode = 1.3, sd = 1 }}
    variables.b = {{ dist = "lognormal", mode = 0.8, sd = 1 }}
    sensors.low = {{ function = "analysis", error = {{ kind = "ratio", sd = 0.0625 }} }}
    sensors.high = {{ function = "analysis", error = {{ kind = "ratio", sd = 0.0625 }} }}
    {_NEVER}"""
    model = """import numpy as np
def analysis(a, b):
    k1, k2, m1, m2 = 29.7e6 * a, 29.7e6 * b, 16531, 16131
    half, product = ((k1 + k2) / m1 + k2 / m2) / 2, k1 * k2 / (m1 * m2)
    high = half + np.sqrt(half**2 - product)
    return dict(low=product / high / (2 * np.pi) ** 2, high=high / (2 * np.pi) ** 2, never=1 + 0 * a)
"""
    steps = [[{"sensor": "low", "value": 3.13**2}, {"sensor": "high", "value": 9.83**2}]]
    left = 0.53166
    b_mean = left * 0.90135 + (1 - left) * 0.24750
    b_variance = left * 0.07039**2 + (1 - left) * 0.01877**2 + left * (1 - left) * (0.90135 - 0.24750) ** 2
    moments = {"a": (1.11791, 0.66349), "b": (b_mean, np.sqrt(b_variance))}
    return Identification(Case("E3", asset, model, steps, [0]), moments, 67.8)


IDENTIFICATIONS = {
    "E1": gaussian("E1", 1, 2.0, 0.5, 12.1),
    "E2, 2 variables": gaussian("E2-2", 2, 2.765315, 0.2, 12.9),
    "E2, 10 variables": gaussian("E2-10", 10, 0.680369, 0.2, 90.5),
    "E3": two_storeys(),
}


def moment_ratios(identification, runs):
    """Estimated over exact: one row a seed, then one a variable, then mean and standard deviation."""
    return np.array(
        [
            [
                np.array([result.posterior[name][key] for key in ("mean", "sd")]) / exact
                for name, exact in identification.moments.items()
            ]
            for [result] in runs.results
        ]
    )
