"""The joint prior of an asset's variables."""

from collections import defaultdict
from collections.abc import Callable, Mapping

import numpy as np

from estimators.arrays import Floats, Integers
from estimators.priors.marginal import Marginal
from estimators.priors.nataf import Correlations, cholesky_factor


class Prior:
    """Maps independent standard normal points `u`, one a row, to the variables in the order of `names`.

    `correlations` are those of the variables themselves; pairs that it leaves out are independent.
    """

    def __init__(self, marginals: Mapping[str, Marginal], correlations: Correlations | None = None) -> None:
        self.marginals = dict(marginals)
        self.correlations = dict(correlations or {})
        self.names = tuple(marginals)
        self.dimension = len(self.names)
        self._factor = cholesky_factor(marginals, correlations) if correlations else None
        self._families = _group_by_family(list(marginals.values()))

    def correlate(self, u: Floats) -> Floats:
        """Each variable's standard normal image. Without correlations this is `u` itself, not a copy."""
        return u if self._factor is None else u @ self._factor.T

    def to_physical(self, u: Floats) -> Floats:
        """The variables in their own units. Each column of the result is contiguous in memory."""
        images = self.correlate(u).T
        if len(self._families) == 1:
            quantile, _, parameters = self._families[0]
            return quantile(np.ascontiguousarray(images), *parameters).T
        x = np.empty(images.shape)
        for quantile, indices, parameters in self._families:
            x[indices] = quantile(images[indices], *parameters)
        return x.T


def _group_by_family(marginals: list[Marginal]) -> list[tuple[Callable[..., Floats], Integers, Floats]]:
    """Each quantile function with its variables' indices and parameters, so that one call maps them all."""
    members: dict[Callable[..., Floats], list[int]] = defaultdict(list)
    for index, marginal in enumerate(marginals):
        members[marginal.quantile].append(index)
    return [
        (quantile, np.array(indices), np.array([marginals[i].parameters for i in indices]).T[..., None])
        for quantile, indices in members.items()
    ]
