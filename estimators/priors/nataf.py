"""The Nataf model: variables that are monotone functions of correlated standard normals.

Expand two standardised variables in orthonormal Hermite polynomials of their normal images, with
coefficients aₖ and bₖ. By Mehler's formula, images with correlation r give the variables the
correlation Σ aₖ bₖ rᵏ. Quadrature gives the coefficients, and a root search gives r.
"""

from collections.abc import Mapping
from functools import cache

import numpy as np
from numpy.polynomial import hermite_e, polynomial
from scipy import linalg, optimize, special

from estimators.arrays import Floats
from estimators.priors.marginal import Marginal, PriorError

Correlations = Mapping[tuple[str, str], float]

_NODES = 128


def cholesky_factor(marginals: Mapping[str, Marginal], correlations: Correlations) -> Floats:
    """The lower Cholesky factor of the normal images' correlation matrix, in the order of `marginals`."""
    names = list(marginals)
    involved = {name for pair in correlations for name in pair}
    expansions = {name: _hermite_coefficients(name, marginals[name]) for name in names if name in involved}
    matrix = np.eye(len(names))
    for (first, second), rho in correlations.items():
        series = expansions[first] * expansions[second]
        lowest, highest = polynomial.polyval([-1.0, 1.0], series)
        if not lowest < rho < highest:
            raise PriorError(
                f"the distributions of `{first}` and `{second}` allow only correlations between "
                f"{lowest:.4g} and {highest:.4g}, not {rho:g}"
            )
        i, j = names.index(first), names.index(second)
        matrix[i, j] = matrix[j, i] = _solve_series(series, rho)

    factor, failed_at = linalg.lapack.dpotrf(matrix, lower=True)
    if failed_at:
        culprit = failed_at - 1
        partners = ", ".join(f"`{names[k]}`" for k in np.flatnonzero(matrix[culprit, :culprit]))
        raise PriorError(
            f"the correlation matrix is not positive definite: the correlations of `{names[culprit]}` with "
            f"{partners} cannot hold together with the others (a pair that is not listed has correlation 0)"
        )
    return factor


def _solve_series(series: Floats, rho: float) -> float:
    return optimize.brentq(lambda r: polynomial.polyval(r, series) - rho, -1.0, 1.0, xtol=1e-14)


def _hermite_coefficients(name: str, marginal: Marginal) -> Floats:
    nodes, weights, basis = _quadrature()
    x = marginal.from_normal(nodes)
    with np.errstate(all="ignore"):
        centred = x - weights @ x
        variance_parts = weights * centred**2
        variance = variance_parts.sum()
        far_share = variance_parts[np.abs(nodes) > 7].sum() / variance
    if not far_share < 0.01:
        raise PriorError(
            f"`{name}` cannot be given a correlation: its tails are too heavy for a usable variance"
        )
    return (weights * centred) @ basis / np.sqrt(variance)


@cache
def _quadrature() -> tuple[Floats, Floats, Floats]:
    """Nodes and weights for a standard normal, and the orthonormal Hermite polynomials at the nodes."""
    nodes, weights = special.roots_hermitenorm(_NODES)
    basis = hermite_e.hermevander(nodes, _NODES - 1) / np.sqrt(special.factorial(np.arange(_NODES)))
    return nodes, weights / weights.sum(), basis
