"""The distribution of one variable."""

from collections.abc import Callable
from dataclasses import dataclass

from estimators.arrays import Floats


class PriorError(ValueError):
    """Parameters or correlations that describe no distribution."""


@dataclass(frozen=True)
class Marginal:
    """A distribution, given by its quantile at Φ(z): `quantile(z, *parameters)`.

    The parameters are kept apart from the function so that variables of one family can be mapped
    in a single call.
    """

    quantile: Callable[..., Floats]
    parameters: tuple[float, ...] = ()

    def from_normal(self, z: Floats) -> Floats:
        return self.quantile(z, *self.parameters)
