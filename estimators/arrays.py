"""Array types, and sums in log space."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import erfcx

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.intp]
Mask = NDArray[np.bool_]

LOG_2PI = float(np.log(2 * np.pi))


def log_sum_exp(terms: Floats) -> Floats:
    """log Σ exp over the first axis. SciPy's version takes longer to check its input than this to run."""
    top = np.maximum(terms.max(axis=0), -1e300)
    with np.errstate(divide="ignore"):
        return top + np.log(np.exp(terms - top).sum(axis=0))


def squared_norms(vectors: Floats) -> Floats:
    """|v|² along the last axis."""
    return np.einsum("...i,...i->...", vectors, vectors)


def log_prior(u: Floats) -> Floats:
    """The standard normal log density of each row."""
    return -0.5 * (squared_norms(u) + u.shape[-1] * LOG_2PI)


def triangle(matrix: Floats) -> Floats:
    """The upper triangular R of its QR factorisation, so that RᵀR is its own product."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def mean_beyond(level: Floats) -> Floats:
    """Of a standard normal variable, given that it exceeds `level`."""
    return np.sqrt(2 / np.pi) / erfcx(level / np.sqrt(2))
