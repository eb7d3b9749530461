"""Random fields along a line, by the Karhunen-Loève expansion.

A standard Gaussian field is Σ √λᵢ φᵢ(z) uᵢ, with independent standard normal uᵢ and the eigenpairs of its
correlation kernel. The sum is cut off without rescaling, so the terms left out take their variance with them.
Each kernel is solved on the interval [0, 1], where its eigenvalues sum to 1.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from estimators.arrays import Floats, Mask
from estimators.priors.marginal import Marginal, PriorError

KEPT_VARIANCE = 0.95  # by default
MOST_TERMS = 1000

_LONGEST = 200.0  # correlation lengths in the interval
_ROUNDING = 1e-12  # an eigenvalue that is only noise
_POSITIONS_AT_ONCE = 2048

Modes = Callable[[Floats], Floats]  # from positions to √λ φ, with a column for each term


@dataclass(frozen=True)
class Expansion:
    lower: float
    upper: float
    shares: Floats  # of the variance, for each term: its eigenvalue over the interval's length
    unit_modes: Modes

    def covers(self, positions: Floats) -> Mask:
        slack = 1e-9 * (self.upper - self.lower)  # for the rounding of a grid's ends
        return (self.lower - slack <= positions) & (positions <= self.upper + slack)

    def modes(self, positions: Floats) -> Floats:
        """√λ φ, with a row for each position. It is NaN outside the interval."""
        x = (positions - self.lower) / (self.upper - self.lower)
        return self.unit_modes(np.where(self.covers(positions), x, np.nan))


@dataclass(frozen=True)
class Field:
    """At each point, the marginal's quantile at the value of the Gaussian field."""

    marginal: Marginal
    expansion: Expansion

    def at(self, coefficients: Floats, positions: Floats) -> Floats:
        """Each row of coefficients at its own position."""
        gaussian = np.empty(len(positions))
        for start in range(0, len(positions), _POSITIONS_AT_ONCE):
            rows = slice(start, start + _POSITIONS_AT_ONCE)
            distinct, which = np.unique(positions[rows], return_inverse=True)
            gaussian[rows] = np.einsum("ij,ij->i", coefficients[rows], self.expansion.modes(distinct)[which])
        return self._translate(gaussian)

    def on(self, coefficients: Floats, grid: Floats) -> Floats:
        """Each row of coefficients at all the positions."""
        return self._translate(coefficients @ self.expansion.modes(grid).T)

    def _translate(self, gaussian: Floats) -> Floats:
        values = self.marginal.from_normal(np.nan_to_num(gaussian).ravel()).reshape(gaussian.shape)
        return np.where(np.isnan(gaussian), np.nan, values)


def expand(
    kernel: str, lower: float, upper: float, correlation_length: float, terms: int | None = None
) -> Expansion:
    """`terms` defaults to the fewest that keep `KEPT_VARIANCE`."""
    if lower >= upper:
        raise PriorError(f"`lower` ({lower:g}) must be below `upper` ({upper:g})")
    span = (upper - lower) / correlation_length
    if span > _LONGEST:
        raise PriorError(f"`correlation_length` must be at least 1/{_LONGEST:g} of the field's extent")
    if span < 1e-9:
        raise PriorError("`correlation_length` is so long that the field is constant; use a plain variable")
    if terms is not None and terms > MOST_TERMS:
        raise PriorError(f"`terms` must not exceed {MOST_TERMS}")
    shares, modes_up_to = KERNELS[kernel](span, terms or math.ceil(5 * span) + 2)
    if terms is None:
        terms = int(np.searchsorted(np.cumsum(shares), KEPT_VARIANCE)) + 1
    elif terms > (useful := int((shares > _ROUNDING).sum())):
        raise PriorError(f"`terms` must not exceed {useful}: further terms of this kernel hold no variance")
    return Expansion(lower, upper, shares[:terms], modes_up_to(terms))


def _exponential(span: float, count: int) -> tuple[Floats, Callable[[int], Modes]]:
    """exp(−span |Δx|) has cosines as eigenfunctions, at the frequencies that meet its boundary conditions."""

    def phase_mismatch(w: float, k: int) -> float:
        return w - 2 * math.atan2(span, w) - k * math.pi

    w = np.array([optimize.brentq(phase_mismatch, 0, (k + 2) * math.pi, (k,), 1e-15) for k in range(count)])
    eigenvalues = 2 * span / (span**2 + w**2)
    amplitudes, phases = np.sqrt(2 * eigenvalues / (1 + eigenvalues)), np.arctan2(span, w)

    def modes_up_to(terms: int) -> Modes:
        return lambda x: amplitudes[:terms] * np.cos(np.outer(x, w[:terms]) - phases[:terms])

    return eigenvalues, modes_up_to


def _squared_exponential(span: float, count: int) -> tuple[Floats, Callable[[int], Modes]]:
    """exp(−(span Δx)²) is smooth, so Nyström's method on Gauss-Legendre nodes is exact to rounding."""
    nodes, weights = special.roots_sh_legendre(math.ceil(6 * span) + 32)

    def weighted_kernel(x: Floats) -> Floats:
        return np.exp(-((span * (x[:, None] - nodes)) ** 2)) * np.sqrt(weights)

    eigenvalues, vectors = np.linalg.eigh(np.sqrt(weights)[:, None] * weighted_kernel(nodes))
    eigenvalues, vectors = eigenvalues[::-1][:count], vectors[:, ::-1][:, :count]
    vectors = vectors * np.where(vectors[0] < 0, -1, 1)  # stored samples must mean the same on any machine

    def modes_up_to(terms: int) -> Modes:
        scaled = vectors[:, :terms] / np.sqrt(eigenvalues[:terms])
        return lambda x: weighted_kernel(x) @ scaled

    return eigenvalues, modes_up_to


# From the correlation lengths in the interval and a count, to that many eigenvalues and their modes.
KERNELS: Mapping[str, Callable[[float, int], tuple[Floats, Callable[[int], Modes]]]] = {
    "exponential": _exponential,
    "squared_exponential": _squared_exponential,
}
