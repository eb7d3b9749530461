"""What the weighted samples say of each variable."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimators.arrays import Floats, Integers
from estimators.priors.prior import Prior


@dataclass(frozen=True)
class Coordinates:
    """Samples in the variables' own terms, one row a variable. Worth keeping while the samples are."""

    prior: Prior
    u: Floats

    @cached_property
    def values(self) -> Floats:
        return np.ascontiguousarray(self.prior.to_physical(self.u).T)

    def posterior(self, weights: Floats) -> dict[str, dict[str, float]]:
        return summarised(self.prior.names, self.values, weights, self._order)

    def shares(self, weights: Floats, failure_weights: Floats) -> dict[str, float]:
        """How far failure moves each variable from its posterior, as shares of one.

        For a flat limit state and independent variables these are the squared sensitivity factors α² of the
        first-order reliability method. A variable that fails on either side counts by its wider spread.
        """
        means, variances = _moments(self._normals, weights)
        failure_means, failure_variances = _moments(self._normals, failure_weights)
        with np.errstate(all="ignore"):
            chance = 1 + 3 * np.sqrt(2 * failure_weights @ failure_weights)  # of a ratio of variances
            moves = (failure_means - means) ** 2 / variances + np.maximum(
                failure_variances / variances - chance, 0
            )
        if not failure_weights.any() or not 1e-12 < moves.sum() < np.inf:
            return {}
        return dict(zip(self.prior.names, (moves / moves.sum()).tolist(), strict=True))

    @cached_property
    def _order(self) -> Integers:
        return np.argsort(self.values, axis=1)

    @cached_property
    def _normals(self) -> Floats:
        return np.ascontiguousarray(self.prior.correlate(self.u).T)


def summarised(
    names: Sequence[str],
    values: Floats,
    weights: Floats,
    order: Integers | None = None,
    percents: Sequence[int] = (5, 95),
) -> dict[str, dict[str, float]]:
    """Each row's mean, standard deviation and quantiles. `order` sorts the rows."""
    order = np.argsort(values, axis=1) if order is None else order
    with np.errstate(all="ignore"):
        means, variances = _moments(values, weights)
        totals = np.cumsum(weights[order], axis=1)
    columns = {"mean": means, "sd": np.sqrt(variances)}
    variables = np.arange(len(means))
    for percent in percents:
        columns[f"q{percent:02}"] = values[
            variables, order[variables, (totals >= percent / 100).argmax(axis=1)]
        ]
    table = np.where(weights.any(), np.column_stack(list(columns.values())), np.nan).tolist()
    return {name: dict(zip(columns, row, strict=True)) for name, row in zip(names, table, strict=True)}


def _moments(rows: Floats, weights: Floats) -> tuple[Floats, Floats]:
    means = rows @ weights
    deviations = rows - means[:, None]
    deviations *= deviations
    return means, deviations @ weights
