"""Problems in one or two variables, written in a line, with answers by quadrature."""

import numpy as np
from scipy.special import ndtr

from tests.cases.case import Case, standard_normals

X = np.linspace(-9, 9, 36_001)


def small(
    margin="3.5 - x - w", error='kind = "normal", sd = 0.5', predicts="x", *, asset="", model="", steps=([],)
):
    """Standard normal x and w, a limit state `g` and a sensor `s`."""
    text = f'name = "small"\n{standard_normals("xw")}{asset}\n'
    text += f"[sensors.s]\nerror = {{ {error} }}\n[limit_states.g]\n"
    functions = f"def g(x, w):\n    return {margin}\ndef s(x):\n    return {predicts}\n"
    return Case("small", text, f"import numpy as np\n{functions}{model}\n", list(steps), [])


def with_likelihoods(case, log_likelihoods):
    """Sets the answers for the default margin, from each step's log-likelihood on the grid `X`."""
    log_posteriors = np.cumsum(log_likelihoods, axis=0) - 0.5 * X**2
    tops = log_posteriors.max(axis=1)
    weights = np.exp(log_posteriors - tops[:, None])
    case.exact = list(weights @ ndtr(X - 3.5) / weights.sum(axis=1))
    case.log_evidence = list(tops + np.log(weights.sum(axis=1) * (X[1] - X[0]) / np.sqrt(2 * np.pi)))
    return case
