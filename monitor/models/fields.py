"""A random field: plain variables to the prior, and one object to the model."""

from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from estimators.arrays import Floats
from estimators.priors.fields import Field

HOW_TO_READ = "A random field has a value only at a position: for a field w, write w(z) or w.on(grid)."


class RandomField:
    """What a model function gets for a field. `coefficients` has no row axis where `vectorized = false`."""

    def __init__(self, name: str, field: Field, coefficients: Floats) -> None:
        self.lower, self.upper = field.expansion.lower, field.expansion.upper
        self._name = name
        self._field = field
        self._rows = coefficients.shape[:-1]
        self._coefficients = np.atleast_2d(coefficients)

    def __call__(self, position: ArrayLike) -> Floats | float:
        """The value in each row, at one position or at one for each row.

        Outside the field it is NaN and no error, since the position may come from a reading or a variable.
        """
        positions = np.asarray(position, dtype=float)
        if positions.shape not in ((), self._rows):
            raise ValueError(
                f"{self._name}(z) takes a number or one position for each row, not shape {positions.shape}; "
                f"{self._name}.on(grid) takes many"
            )
        values = self._field.at(self._coefficients, np.broadcast_to(positions, len(self._coefficients)))
        return values if self._rows else values.item()

    def on(self, grid: ArrayLike) -> Floats:
        """The values at positions that all rows share, with a column for each."""
        positions = np.asarray(grid, dtype=float)
        if positions.ndim != 1:
            raise ValueError(f"{self._name}.on(grid) takes a list of positions, not shape {positions.shape}")
        for outside in positions[~self._field.expansion.covers(positions)][:1]:
            raise ValueError(f"`{self._name}` runs from {self.lower:g} to {self.upper:g}, not to {outside:g}")
        return self._field.on(self._coefficients, positions).reshape(*self._rows, len(positions))

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError(f"the RandomField `{self._name}` is not an array")
