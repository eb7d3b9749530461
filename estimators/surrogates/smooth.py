"""A Gaussian process for one way of failing, which holds further out than Kriging does and is quicker to fit.

Such a margin is near a plane, and bends mostly along its own slope and in the variables that it depends on.
The kernel has a term for each kind of bend, and the evidence says how much of each there is.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri
from scipy.spatial.distance import cdist
from scipy.special import gammaln

from estimators.arrays import Floats, squared_norms

_OFFSET = 4.0  # of the plane, in slopes
_RATE = 0.25  # bends are the terms of exp(rate · x)
_LENGTH = 2.0  # of wrinkles
_BENDS = (0.0, 1e-4, 1e-2, 1.0)
_CHOICES = (_BENDS, _BENDS, _BENDS, (0.0, 1e-3, 0.1, 10.0), (0.0, 1e-9, 1e-7, 1e-5, 1e-3))
_STIFF = (_BENDS, (0.0, 1e-4), (0.0, 1e-4), (0.0,), _CHOICES[-1])
_JITTER = 1e-11  # of each variance, to keep the matrices definite
_PLAINEST = ((0.0, 0.0, 0.0, 0.0, 0.0), (1.0, 0.0, 0.0, 0.0, 0.0))


@dataclass(frozen=True)
class Kernel:
    slope: Floats  # of length one
    # The variances of bends along the slope, in single variables and across them; of wrinkles; and of noise.
    sizes: tuple[float, ...] = (1e-2, 1e-2, 1e-4, 0.0, 1e-7)

    @property
    def noise(self) -> float:
        return self.sizes[-1] + _JITTER

    def between(self, a: Floats, b: Floats) -> Floats:
        total = _OFFSET**2 + a @ b.T
        for kind, size in enumerate(self.sizes[:-1]):
            if size:
                total += size * self.term(kind, a, b)
        return total

    def variances(self, x: Floats) -> Floats:
        terms = (
            squared_norms(self._along(x)),
            squared_norms(self._within(x)),
            _crossed(squared_norms(self._weighted(x))),
            np.ones(len(x)),
        )
        return _OFFSET**2 + squared_norms(x) + sum(s * t for s, t in zip(self.sizes[:-1], terms, strict=True))

    def term(self, kind: int, a: Floats, b: Floats) -> Floats:
        if kind == 0:
            return self._along(a) @ self._along(b).T
        if kind == 1:
            return self._within(a) @ self._within(b).T
        if kind == 2:
            return _crossed(self._weighted(a) @ self._weighted(b).T)
        return np.exp(-0.5 * cdist(self._weighted(a), self._weighted(b), "sqeuclidean") / _LENGTH**2)

    def _along(self, x: Floats) -> Floats:
        """With some room for the slope to be off."""
        t = (x @ self.slope)[:, None]
        powers, sideways = _powers(t), 0.05 * _RATE * self._weighted(x)
        return np.hstack([*powers, sideways * t, sideways * powers[0], sideways * powers[1]])

    def _within(self, x: Floats) -> Floats:
        return np.hstack([power * (np.abs(self.slope) + 0.01) for power in _powers(x)])

    def _weighted(self, x: Floats) -> Floats:
        return x * np.sqrt(np.abs(self.slope) + 0.003)


@dataclass(frozen=True)
class Smooth:
    """The scale is unknown, so predictions have Student's distribution, and units do not matter."""

    kernel: Kernel
    x: Floats
    y: Floats
    blur: Floats | float = 0.0  # the variance of each value's own error, in the kernel's units

    @staticmethod
    def through(x: Floats, y: Floats, *, stiff: bool = False) -> Smooth:
        plane = np.column_stack([np.ones(len(x)), x])
        weights = 1 / (len(x[0]) + squared_norms(x - np.median(x, axis=0)))
        slope = np.linalg.lstsq(plane * weights[:, None], y * weights, rcond=1e-4)[0][1:]
        return Smooth(Kernel(_unit(slope)), x, y).tuned(stiff=stiff)

    def tuned(self, *, stiff: bool = False) -> Smooth:
        """With a better slope, and then with each of the kernel's sizes in turn at its best.

        A `stiff` one bends only along its slope, so values that do not belong stand out.
        """
        turned = replace(self, kernel=replace(self.kernel, slope=_unit(self._alphas @ self.x)))
        kernel = max(self, turned, key=lambda each: each.log_evidence).kernel
        plane = _OFFSET**2 + self.x @ self.x.T
        terms = [kernel.term(kind, self.x, self.x) for kind in range(len(_CHOICES) - 1)]

        def log_evidence(sizes: tuple[float, ...]) -> float:
            matrix = plane + sum(size * term for size, term in zip(sizes[:-1], terms, strict=True) if size)
            return _Solution.of(matrix, sizes[-1], self.blur, self.y).log_evidence

        # Bends and noise stand in for each other, so one change at a time can get stuck.
        sizes = max(kernel.sizes, *_PLAINEST, key=log_evidence)
        for kind, choices in enumerate(_STIFF if stiff else _CHOICES):
            sizes = max(((*sizes[:kind], size, *sizes[kind + 1 :]) for size in choices), key=log_evidence)
        return replace(self, kernel=replace(kernel, sizes=sizes))

    @property
    def log_evidence(self) -> float:
        return self._solution.log_evidence

    @property
    def is_clean(self) -> bool:
        """Whether it needs no wrinkles and next to no noise."""
        return self.kernel.sizes[-2] <= 1e-3 and self.kernel.sizes[-1] <= 1e-9

    @property
    def is_wrinkled(self) -> bool:
        """Whether it needs so much of either that it may be papering over a kink or a jump."""
        return self.kernel.sizes[-2] >= 0.1 or self.kernel.sizes[-1] >= 1e-5

    @cached_property
    def scale(self) -> float:
        """Of the kernel's units, on the cautious side."""
        misses, variances = self.left_out
        square = max(self._squares / len(self.y), float(np.mean(misses**2 / variances)))
        return float(np.sqrt(square) * (1 + 6 / max(len(self.y) - self.x.shape[1] - 1, 1)))

    @cached_property
    def left_out(self) -> tuple[Floats, Floats]:
        """Each value less what the others predict for it, and that prediction's variance."""
        precisions = squared_norms(self._whitening.T)
        return self._alphas / precisions, 1 / precisions

    def means(self, x: Floats) -> Floats:
        return self.kernel.between(x, self.x) @ self._alphas

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """Means, and variances in the kernel's units."""
        covariances, variances = self.kernel.between(x, self.x), self.kernel.variances(x)
        left = np.maximum(variances - squared_norms(covariances @ self._whitening.T), 0)
        return covariances @ self._alphas, left + self.kernel.noise * variances

    def covariance(self, x: Floats) -> Floats:
        """Of the predictions, in the kernel's units."""
        whitened = self.kernel.between(x, self.x) @ self._whitening.T
        noise = np.diag(self.kernel.noise * self.kernel.variances(x))
        return self.kernel.between(x, x) + noise - whitened @ whitened.T

    def log_densities(self, x: Floats, y: Floats) -> Floats:
        means, variances = self.predict(x)
        return _log_student(y - means, variances, self._squares, len(self.y))

    def log_densities_left_out(self) -> Floats:
        misses, variances = self.left_out
        squares = np.maximum(self._squares - misses**2 / variances, 1e-12 * self._squares)
        return _log_student(misses, variances, squares, max(len(self.y) - 1, 1))

    @cached_property
    def _solution(self) -> _Solution:
        return _Solution.of(self.kernel.between(self.x, self.x), self.kernel.sizes[-1], self.blur, self.y)

    @property
    def _whitening(self) -> Floats:
        return self._solution.whitening

    @cached_property
    def _alphas(self) -> Floats:
        return self._whitening.T @ (self._whitening @ self.y)

    @property
    def _squares(self) -> float:
        return self._solution.squares


@dataclass(frozen=True)
class _Solution:
    whitening: Floats  # L⁻¹, where L·Lᵀ is the covariance
    squares: float  # of the whitened values

    @staticmethod
    def of(matrix: Floats, noise: float, blur: Floats | float, y: Floats) -> _Solution:
        variances = np.diag(matrix)
        factor = dpotrf(matrix + np.diag((noise + _JITTER) * variances + blur), lower=True)[0]
        whitening = dtrtri(factor, lower=True)[0]
        # The values lack the jitter. Exact ones would otherwise pass for evidence of a tiny scale.
        freedom = max(len(y) - _JITTER * float(variances @ squared_norms(whitening.T)), 1)
        return _Solution(whitening, float(squared_norms(whitening @ y)) * len(y) / freedom + 1e-200)

    @property
    def log_evidence(self) -> float:
        half, log_precision = len(self.whitening) / 2, np.log(np.abs(np.diag(self.whitening))).sum()
        return float(gammaln(half) - half * np.log(np.pi * self.squares) + log_precision)


def _powers(x: Floats) -> list[Floats]:
    """The terms of exp(rate · x) / rate from the square on."""
    powers: list[Floats] = [x * x * (_RATE / 2)]
    for degree in range(3, 8):
        powers.append(powers[-1] * x * (_RATE / degree))
    return powers


def _crossed(products: Floats) -> Floats:
    p = products * _RATE**2
    return products * p * (1 / 4 + p * (1 / 36 + p / 576))


def _unit(slope: Floats) -> Floats:
    slope = slope / (np.abs(slope).max(initial=0) + 1e-300)
    return slope / max(np.linalg.norm(slope), 1)


def _log_student(misses: Floats, variances: Floats, squares: Floats | float, n: int) -> Floats:
    spreads = variances * squares
    constant = gammaln((n + 1) / 2) - gammaln(n / 2)
    return constant - 0.5 * (np.log(np.pi * spreads) + (n + 1) * np.log1p(misses**2 / spreads))
