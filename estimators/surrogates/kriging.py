"""Kriging of many outputs from the same runs.

Song, Wang, Shafieezadeh and Xiao, "BUAK-AIS: Efficient Bayesian updating with active learning Kriging-based
adaptive importance sampling", section 2.3 and step 3 of Algorithm 1. Leave-one-out errors choose each
output's trend. They also choose its form, and how smooth and how exact it is taken to be,
and they set its variance.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from estimators.arrays import Floats, Integers, Mask, squared_norms
from estimators.surrogates.forms import ASINH, Forms
from estimators.surrogates.lengths import correlation, likeliest_lengths

_STRETCHES = (0.4, 1.0, 2.5)  # of the likeliest lengths
_NUGGETS = (1e-10, 1e-6, 1e-3)
_DEGREES = (0, 1, 2)


@dataclass(frozen=True)
class _Variant:
    """One choice of correlation and trend, fitted to every output."""

    stretch: float
    nugget: float
    degree: int
    whitening: Floats  # L⁻¹, where L·Lᵀ is the correlation matrix
    basis: Floats  # orthonormal, of the whitened trend
    to_basis: Floats  # from a point's trend terms
    alphas: Floats
    betas: Floats
    misses: Floats  # leave-one-out errors, one row a run
    sds: Floats

    @staticmethod
    def fit(stretch: float, nugget: float, degree: int, whitening: Floats, x: Floats, y: Floats) -> _Variant:
        left, sizes, right = np.linalg.svd(whitening @ _trend(x, degree), full_matrices=False)
        independent = sizes > 1e-11 * sizes[0]
        basis, to_basis = left[:, independent], right[independent].T / sizes[independent]
        residual = whitening - basis @ (basis.T @ whitening)
        alphas, precisions = (
            residual.T @ (residual @ y),
            np.maximum(squared_norms(residual.T), 1e-12)[:, None],
        )
        # The best of many variants on a few runs looks better than it is.
        caution = 1 + 6 / max(len(x) - basis.shape[1], 1)
        sds = caution * np.sqrt((alphas**2 / precisions).mean(axis=0))
        betas = to_basis @ (basis.T @ (whitening @ y))
        return _Variant(
            stretch, nugget, degree, whitening, basis, to_basis, alphas, betas, alphas / precisions, sds
        )

    def spread(self, correlations: Floats, terms: Floats) -> Floats:
        """Eq. 18, for a process of variance one."""
        whitened = correlations @ self.whitening.T
        of_trend = squared_norms(whitened @ self.basis - terms @ self.to_basis)
        return np.sqrt(np.maximum(1 + self.nugget - squared_norms(whitened), self.nugget) + of_trend)


class Kriging:
    """`x` has one row a run and should be of order one. `y` has one finite column an output."""

    def __init__(self, x: Floats, y: Floats, margins: Mask) -> None:
        self._forms = Forms.of(y, margins)
        forms = self._forms.fitted(y)
        self._lengths = likeliest_lengths(x, np.split(forms, 3, axis=1)[ASINH] if _is_wide(y) else y)
        self._x = x
        variants = []
        for stretch, nugget in product(_STRETCHES, _NUGGETS):
            scaled = x / (stretch * self._lengths)
            factor = cholesky(correlation(scaled, scaled) + nugget * np.eye(len(x)), lower=True)
            whitening = solve_triangular(factor, np.eye(len(x)), lower=True)
            degrees = [d for d in _DEGREES if not d or len(x) >= _trend(x[:1], d).shape[1] + 2 * d]
            variants += [_Variant.fit(stretch, nugget, degree, whitening, x, forms) for degree in degrees]

        # Roots keep a few runs far out from deciding for the many near where it matters.
        units = self._forms.units(y)
        scores = np.array([np.sqrt((np.abs(each.misses) + 1e-300) * units).mean(axis=0) for each in variants])
        self._choices, self._chosen_forms = np.divmod(scores.reshape(-1, y.shape[1]).argmin(axis=0), 3)
        self._columns = np.arange(y.shape[1]) + self._chosen_forms * y.shape[1]
        self._variants = {choice: variants[choice] for choice in set(self._choices.tolist())}
        misses = [
            variants[c].misses[:, column] for c, column in zip(self._choices, self._columns, strict=True)
        ]
        # For each output, its leave-one-out error against its spread.
        self.misfits = np.sqrt(np.mean(np.square(misses), axis=1)) / (
            forms[:, self._columns].std(axis=0) + 1e-300
        )

    def predict(self, x: Floats, outputs: Integers, with_sds: bool) -> tuple[Floats, Floats]:
        """Means and standard deviations, one row an output, in the form that each was fitted in."""
        means, sds = np.empty((len(outputs), len(x))), np.zeros((len(outputs), len(x)))
        correlations, terms = {}, {}
        for choice in np.unique(self._choices[outputs]).tolist():
            variant, rows = self._variants[choice], self._choices[outputs] == choice
            stretch, degree, columns = variant.stretch, variant.degree, self._columns[outputs[rows]]
            if stretch not in correlations:
                lengths = stretch * self._lengths
                correlations[stretch] = correlation(x / lengths, self._x / lengths)
            if degree not in terms:
                terms[degree] = _trend(x, degree)
            means[rows] = (
                correlations[stretch] @ variant.alphas[:, columns] + terms[degree] @ variant.betas[:, columns]
            ).T
            if with_sds:
                sds[rows] = np.outer(
                    variant.sds[columns], variant.spread(correlations[stretch], terms[degree])
                )
        return means, sds

    def restore(self, fitted: Floats, outputs: Integers) -> Floats:
        """From the fitted form to the outputs themselves."""
        return self._forms.restored(fitted, outputs, self._chosen_forms[outputs])


def _is_wide(y: Floats) -> bool:
    """Whether a few runs dwarf the rest."""
    return bool((np.ptp(y, axis=0) > 100 * np.median(np.abs(y - np.median(y, axis=0)), axis=0)).any())


def _trend(x: Floats, degree: int) -> Floats:
    terms = [np.ones((len(x), 1)), x][: degree + 1]
    if degree == 2:
        first, second = np.triu_indices(x.shape[1])
        terms.append(x[:, first] * x[:, second])
    return np.hstack(terms)
