"""Linear structures M x'' + C x' + K x = load f(t), observed as response·x (Eq. 1), many at a time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from estimators.arrays import Floats, Integers, Mask
from estimators.dynamics.filters import Filter

_SINGULAR = 1e-13  # an eigenvalue of the mass matrix, scaled to a unit diagonal, that is only rounding
_GROWTH = 0.01  # of free vibration over the duration; rounding gives undamped and free bodies less


@dataclass(frozen=True)
class Systems:
    """Matrices of shape (n, d, d) and vectors of shape (n, d)."""

    mass: Floats
    damping: Floats
    stiffness: Floats
    load: Floats
    response: Floats

    def take(self, rows: Integers | Mask) -> Systems:
        return Systems(*(part[rows] for part in vars(self).values()))

    def finite(self) -> Mask:
        return np.all([_finite_rows(part) for part in vars(self).values()], axis=0)

    def has_definite_mass(self) -> Mask:
        """Whether M is positive definite, whatever the units of each degree of freedom."""
        diagonal = np.einsum("nii->ni", self.mass)
        roots = np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
        scaled = np.clip(self.mass / roots[:, :, None] / roots[:, None, :], -1e100, 1e100)
        return np.linalg.eigvalsh(scaled + scaled.mT)[:, 0] > 2 * _SINGULAR

    def state_space(self) -> StateSpace:
        """The state is (x, x'). M must be invertible."""
        n, d = self.load.shape
        forces = np.concatenate([-self.stiffness, -self.damping, self.load[:, :, None]], axis=2)
        accelerations = np.linalg.solve(self.mass, forces)
        a, b, c = np.zeros((n, 2 * d, 2 * d)), np.zeros((n, 2 * d)), np.zeros((n, 2 * d))
        a[:, :d, d:] = np.eye(d)
        a[:, d:], b[:, d:], c[:, :d] = accelerations[..., :-1], accelerations[..., -1], self.response
        return StateSpace(a, b, c)


@dataclass(frozen=True)
class StateSpace:
    """z' = a z + b input, output = c·z, with one system a row."""

    a: Floats
    b: Floats
    c: Floats

    def take(self, rows: Integers | Mask) -> StateSpace:
        return StateSpace(self.a[rows], self.b[rows], self.c[rows])

    def finite(self) -> Mask:
        return _finite_rows(self.a) & _finite_rows(self.b)

    def stable(self, duration: float) -> Mask:
        return np.linalg.eigvals(self.a).real.max(axis=1) * duration <= _GROWTH

    def behind(self, shaping: Filter) -> StateSpace:
        """The augmented systems, whose input passes through the filter first."""
        filter_a, filter_b, filter_c, feedthrough = shaping.state_space()
        size, added = self.b.shape[1], (0, len(filter_b))
        a = np.pad(self.a, ((0, 0), added, added))
        a[:, :size, size:] = self.b[:, :, None] * filter_c
        a[:, size:, size:] = filter_a
        b = np.pad(feedthrough * self.b, ((0, 0), added))
        b[:, size:] = filter_b
        return StateSpace(a, b, np.pad(self.c, ((0, 0), added)))


def _finite_rows(array: Floats) -> Mask:
    return np.asarray(np.isfinite(array).all(axis=tuple(range(1, array.ndim))))
