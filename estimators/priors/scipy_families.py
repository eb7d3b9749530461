"""SciPy's continuous distributions, by their own names and parameters.

Importing this module imports `scipy.stats`, which is slow; do so only when it is needed.
"""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special, stats

from estimators.arrays import Floats
from estimators.priors.marginal import Marginal, PriorError
from estimators.priors.quantiles import Z_LIMIT, from_both_tails


class ScipyFamily:
    def __init__(self, distribution: Any) -> None:
        self._distribution = distribution
        self._shapes = tuple((distribution.shapes or "").replace(",", " ").split())
        self.parameters = (*self._shapes, "loc", "scale")

    def marginal(self, given: Mapping[str, float]) -> Marginal:
        name = self._distribution.name
        for shape in self._shapes:
            if shape not in given:
                raise PriorError(f"SciPy's `{name}` needs `{shape}`")
        frozen = self._distribution(**given)
        if np.isnan(frozen.support()).any():
            written = ", ".join(f"{key} = {value:g}" for key, value in given.items())
            raise PriorError(f"SciPy's `{name}` is not defined for {written}")
        return Marginal(_Quantile(frozen))


class _Quantile:
    """The quantile at Φ(z), held constant beyond the point where SciPy's own inverse breaks down."""

    def __init__(self, frozen: Any) -> None:
        self._frozen = frozen
        with warnings.catch_warnings(action="ignore"):
            self._lowest, self._highest = self._reach(-1.0), self._reach(1.0)

    def __call__(self, z: Floats) -> Floats:
        return self._evaluate(np.clip(z, self._lowest, self._highest))

    def _evaluate(self, z: Floats) -> Floats:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            return from_both_tails(z, self._frozen.ppf, self._frozen.isf)

    def _reach(self, direction: float) -> float:
        """The furthest z in one direction up to which the quantiles are sound and keep moving outwards."""
        reached, last = 0.0, self._evaluate(np.zeros(1))[0]
        for z in direction * np.arange(0.5, Z_LIMIT + 0.25, 0.5):
            try:
                x = self._evaluate(np.array([z]))[0]
            except (ArithmeticError, RuntimeError, ValueError):
                break
            if not (direction * (x - last) > 0 and self._is_sound(x, z)):
                break
            reached, last = z, x
        return reached

    def _is_sound(self, x: float, z: float) -> bool:
        """Whether x leads back to z. Next to a finite bound, rounding alone can prevent that."""
        lower, upper = self._frozen.support()
        bound, tail = (lower, self._frozen.cdf) if z < 0 else (upper, self._frozen.sf)
        return bool(np.isfinite(x) and (np.isfinite(bound) or abs(special.ndtri(tail(x)) + abs(z)) < 0.01))


SCIPY_FAMILIES: Mapping[str, ScipyFamily] = {
    name: ScipyFamily(member)
    for name, member in vars(stats).items()
    if isinstance(member, stats.rv_continuous)
}
