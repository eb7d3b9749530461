"""Readings with Gaussian errors, as linear equations in the predictions.

A reading says `a·f[site] + b·f[previous] = t`, up to an independent error of one standard deviation.
With independent errors b is 0. Errors that correlate as exp(−Δt/τ) are a Markov process, so subtracting
the right multiple of the previous reading leaves an independent error again. An orthogonal transformation
then turns any number of equations in the same two predictions into two, and changes no likelihood.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from estimators.arrays import Floats, Integers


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

    def __len__(self) -> int:
        return len(self.t)

    @property
    def bias_loads(self) -> Floats:
        """What an offset of one in all readings adds to each equation."""
        return self.a + self.b

    def errors(self, predictions: Floats) -> Floats:
        """One row an equation, from one row a site."""
        errors = self.t[:, None] - self.a[:, None] * predictions[self.site]
        if self.b.any():
            errors -= self.b[:, None] * predictions[self.previous]
        return errors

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
        if len(self) < 2:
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
