"""Readings with Gaussian errors, as linear equations in the predictions.

A reading says `a·f[site] + b·f[previous] = t`, up to an independent error of one standard deviation.
With independent errors b is 0. Errors that correlate as exp(−Δt/τ) are a Markov process, so subtracting
the right multiple of the previous reading leaves an independent error again. An orthogonal transformation
then turns any number of equations in the same two predictions into two, and changes no likelihood.

With independent noise on top of the correlated error, Kalman's filter adds a multiple of the previous
equation's error as well: its `carry`. Each error then depends on all earlier predictions.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dtbtrs

from estimators.arrays import Floats, Integers, triangle

_MOST_DENSE_SITES = 64


@dataclass(frozen=True)
class Equations:
    site: Integers
    previous: Integers
    a: Floats
    b: Floats
    t: Floats
    count: int  # the readings behind them
    leftover: float  # the sum of squares that no prediction can explain
    log_jacobian: float  # from the readings to the errors
    carry: Floats | None = None
    load_before: float = 0.0  # the bias load of the equation that the first one carries

    def __len__(self) -> int:
        return len(self.t)

    @property
    def bias_loads(self) -> Floats:
        """What an offset of one in all readings adds to each equation."""
        return self._carried((self.a + self.b)[:, None], self.load_before)[:, 0]

    def errors(self, predictions: Floats, before: Floats | float = 0.0) -> Floats:
        """One row an equation, from one row a site. The first equation carries the errors `before`."""
        errors = self.t[:, None] - self.a[:, None] * predictions[self.site]
        if self.b.any():
            errors -= self.b[:, None] * predictions[self.previous]
        return self._carried(errors, before)

    def last_errors(self, predictions: Floats, errors: Floats) -> Floats | float:
        """What the next equation will carry."""
        return 0.0 if self.carry is None else errors[-1].copy()

    def densified(self, n_sites: int) -> Equations | DenseEquations:
        """One equation a site, if that is fewer. It is for a whole record, which carries nothing in."""
        if self.carry is None or not n_sites < min(len(self) - 1, _MOST_DENSE_SITES):
            return self
        offsets = self.errors(np.zeros((n_sites, 1)))
        table = np.hstack([offsets - self.errors(np.eye(n_sites)), offsets])
        reduced = triangle(table)
        leftover = float(reduced[-1, -1] ** 2)
        return DenseEquations(reduced[:-1], table[-1], self.count, leftover, self.log_jacobian)

    def _carried(self, terms: Floats, before: Floats | float) -> Floats:
        if self.carry is None:
            return terms
        terms[0] += self.carry[0] * before
        bands = np.array([np.ones(len(self)), np.append(-self.carry[1:], 0)])
        return dtbtrs(bands, terms, uplo="L", diag="U")[0]

    def joined(self, other: Equations, sites: Integers) -> Equations:
        """With `other` appended, whose sites have the numbers `sites` here."""
        return Equations(
            np.concatenate([self.site, sites[other.site]]),
            np.concatenate([self.previous, sites[other.previous]]),
            np.concatenate([self.a, other.a]),
            np.concatenate([self.b, other.b]),
            np.concatenate([self.t, other.t]),
            self.count + other.count,
            self.leftover + other.leftover,
            self.log_jacobian + other.log_jacobian,
        )

    def compressed(self) -> Equations:
        """At most two equations for each pair of sites, by Gram-Schmidt within each pair."""
        if len(self) < 2 or self.carry is not None:
            return self
        base = max(self.site.max(), self.previous.max()) + 1
        pairs, cell = np.unique(self.site * base + self.previous, return_inverse=True)

        def total(values: Floats) -> Floats:
            return np.bincount(cell, values, len(pairs)).astype(float)

        a_length = np.sqrt(total(self.a**2))
        first = self.a / a_length[cell]
        b_first, t_first = total(first * self.b), total(first * self.t)
        b_rest, t_rest = self.b - first * b_first[cell], self.t - first * t_first[cell]

        b_length = np.sqrt(total(b_rest**2))
        needed = b_length > 1e-12 * a_length
        second = b_rest / np.where(needed, b_length, np.inf)[cell]
        t_second = total(second * t_rest)
        t_rest = t_rest - second * t_second[cell]

        site, previous = np.divmod(np.concatenate([pairs, pairs[needed]]), base)
        return Equations(
            site,
            previous,
            np.concatenate([a_length, np.zeros(needed.sum())]),
            np.concatenate([b_first, b_length[needed]]),
            np.concatenate([t_first, t_second[needed]]),
            self.count,
            self.leftover + float(t_rest @ t_rest),
            self.log_jacobian,
        )


@dataclass(frozen=True)
class DenseEquations:
    """Stands in for `Equations` in a likelihood. A row has a coefficient for each site, and then t."""

    rows: Floats
    last_row: Floats  # of the latest reading
    count: int
    leftover: float
    log_jacobian: float

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def bias_loads(self) -> Floats:
        return self.rows[:, :-1].sum(axis=1)

    def errors(self, predictions: Floats, before: Floats | float = 0.0) -> Floats:
        return self.rows[:, -1:] - self.rows[:, :-1] @ predictions

    def last_errors(self, predictions: Floats, errors: Floats) -> Floats:
        return self.last_row[-1] - self.last_row[:-1] @ predictions
