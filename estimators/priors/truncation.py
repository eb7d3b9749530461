"""The normal distribution that has given moments once it is truncated."""

import math

import numpy as np
from scipy import optimize, special

from estimators.arrays import Floats
from estimators.priors.marginal import PriorError

_REACH = 40.0  # in standard deviations; a log-concave density holds under e^-39 beyond it
_NODES = 300


def parent_normal(mean: float, sd: float, lower: float, upper: float) -> tuple[float, float]:
    """The mean and sd before truncation, from those after it.

    In units where the truncated variable has mean 0 and sd 1, its density is proportional to
    exp(t₁x + t₂x²). The moments fix t, and t₂ < 0 unless no normal can be that wide. They are taken by
    quadrature, since the closed forms cancel badly where the parent's mean lies far outside the bounds.
    """
    start, stop = max((lower - mean) / sd, -_REACH), min((upper - mean) / sd, _REACH)
    nodes, weights = special.roots_legendre(_NODES)
    x = start + (stop - start) * (nodes + 1) / 2
    statistics = np.stack([x, x**2 - 1])

    def misfit_and_jacobian(t: Floats) -> tuple[Floats, Floats]:
        mass = special.softmax(t @ statistics + np.log(weights))
        return statistics @ mass, np.cov(statistics, aweights=mass, ddof=0)

    solution = optimize.root(misfit_and_jacobian, [0.0, -0.5], jac=True, method="lm", tol=1e-14)
    linear, quadratic = solution.x
    if quadratic > -1e-6 or not np.abs(solution.fun).max() < 1e-9:
        raise PriorError(
            f"no truncated normal with mean {mean:g} between {lower:g} and {upper:g} has an sd as large as "
            f"{sd:g}; `mean` and `sd` are those after truncation"
        )
    variance = -0.5 / quadratic
    return float(mean + sd * linear * variance), sd * math.sqrt(variance)
