"""Linear models with normal errors, whose posterior is normal."""

from datetime import UTC, datetime, timedelta

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import ndtr, ndtri

from tests.cases.case import Case, standard_normals

START = datetime(2025, 1, 1, tzinfo=UTC)


def linear_function(name, coefficients, constant=0.0):
    arguments = ", ".join(f"u{i}" for i in range(len(coefficients)))
    terms = f"np.column_stack([{arguments}]) @ np.array({np.asarray(coefficients).tolist()})"
    return f"def {name}({arguments}):\n    return {float(constant)} + {terms}\n"


def exact_answers(design, values, error_covariance, direction, distance):
    """After each reading: the failure probability of `distance - direction·u`, and the log evidence."""
    factor = np.linalg.cholesky(design @ design.T + error_covariance)
    innovations, gains = solve_triangular(factor, np.column_stack([values, design @ direction]), lower=True).T
    variances = direction @ direction - np.cumsum(gains**2)
    pf = ndtr((np.cumsum(gains * innovations) - distance) / np.sqrt(variances))
    return pf, -np.cumsum(innovations**2 / 2 + np.log(np.sqrt(2 * np.pi) * np.diag(factor)))


def linear_stream(n=300, draw=0, *, bias_sd=0.0, correlation_hours=None, batch=1):
    """Ten variables, of which four sensors in turn see seven; the readings come at uneven times."""
    rng = np.random.default_rng(draw)
    sensors = np.pad(rng.standard_normal((4, 7)), ((0, 0), (0, 3)))
    sensors /= np.linalg.norm(sensors, axis=1, keepdims=True)
    direction = rng.standard_normal(10)
    direction /= np.linalg.norm(direction)
    truth = rng.standard_normal(10)

    which, minutes = np.arange(n) % 4, np.cumsum(rng.integers(5, 60, n))
    same = which[:, None] == which
    lags = np.abs(minutes[:, None] - minutes) / 60
    noise = np.exp(-lags / correlation_hours) if correlation_hours else np.eye(n)
    covariance = same * (0.25 * noise + bias_sd**2)
    design = sensors[which]
    values = design @ truth + np.linalg.cholesky(covariance) @ rng.standard_normal(n)

    error = 'kind = "normal", sd = 0.5' + f", bias_sd = {bias_sd}" * bool(bias_sd)
    error += f', correlation_time = "{correlation_hours}h"' * bool(correlation_hours)
    asset = 'name = "linear"\n' + standard_normals(f"u{i}" for i in range(10))
    asset += "".join(f"[sensors.s{i}]\nerror = {{ {error} }}\n" for i in range(4)) + "[limit_states.g]\n"
    model = "import numpy as np\n" + "".join(linear_function(f"s{i}", row) for i, row in enumerate(sensors))
    model += linear_function("g", -direction, 3.2)

    times = [(START + timedelta(minutes=int(minute))).isoformat() for minute in minutes]
    rows = [
        {"sensor": f"s{i}", "value": float(v), "time": t}
        for i, v, t in zip(which, values, times, strict=True)
    ]
    ends = range(batch, n + 1, batch)
    answers = exact_answers(design, values, covariance, direction, 3.2)
    exact, log_evidence = (list(each[batch - 1 :: batch]) for each in answers)
    return Case(f"linear-{draw}", asset, model, [rows[k - batch : k] for k in ends], exact, log_evidence)


def plane(pf, dimension=2):
    """No readings, and a flat limit state with this failure probability."""
    asset = 'name = "plane"\n' + standard_normals(f"u{i}" for i in range(dimension)) + "[limit_states.g]\n"
    model = "import numpy as np\n" + linear_function(
        "g", -np.ones(dimension) / np.sqrt(dimension), -ndtri(pf)
    )
    return Case(f"plane-{dimension}-{pf:g}", asset, model, [[]], [pf])


def ramp(n, batch):
    """A new condition with every reading."""
    rng = np.random.default_rng(0)
    loads = rng.uniform(0.5, 1.5, n)
    values = 0.6 * loads + 3 * rng.standard_normal(n)
    rows = [{"sensor": "s", "value": value, "load": load} for value, load in zip(values, loads, strict=True)]
    precision = 1 + np.cumsum(loads**2) / 9
    exact = ndtr((np.cumsum(loads * values) / 9 / precision - 4) / np.sqrt(1 + 1 / precision))
    asset = f'name = "ramp"\nconditions = ["load"]\n{standard_normals("xw")}'
    asset += '[sensors.s]\nerror = { kind = "normal", sd = 3 }\n[limit_states.g]'
    model = "def s(x, load):\n    return x * load\ndef g(x, w):\n    return 4 - x - w\n"
    return Case(
        "ramp", asset, model, [rows[k : k + batch] for k in range(0, n, batch)], exact[batch - 1 :: batch]
    )
