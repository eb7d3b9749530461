"""What an estimator is asked, and all that it knows of the structure.

A *target* is a density to integrate: prior × likelihood for `POSTERIOR`, and prior × likelihood × failure
for each limit state, which goes by its name. The failure probability is the ratio of two such integrals.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from estimators.arrays import Floats, Integers, Mask

POSTERIOR = ""


@dataclass(frozen=True)
class Settings:
    target_cov: float = 0.05
    floor: float = 1e-15
    max_samples: int = 200_000
    family: str = "auto"
    samples_per_level: int | None = None  # for the papers' methods; by default it follows the dimension


@dataclass(frozen=True)
class Evaluations:
    """The model's verdict on some samples, one row each. NaN marks where it had none."""

    log_likelihood: Floats
    margins: dict[str, Floats]
    memo: dict[str, Floats] = field(default_factory=dict)  # the problem's own columns, carried along unread

    def log_factor(self, target: str) -> Floats:
        """log(target / prior). An undefined likelihood counts as zero, an undefined margin as failure."""
        log_likelihood = np.where(np.isnan(self.log_likelihood), -np.inf, self.log_likelihood)
        if target == POSTERIOR:
            return log_likelihood
        return np.where(self.margins[target] > 0, -np.inf, log_likelihood)

    def margin(self, target: str) -> Floats:
        """The margin with NaN as deep failure. Every sample is inside the posterior's domain."""
        if target == POSTERIOR:
            return np.full(len(self.log_likelihood), -np.inf)
        return np.where(np.isnan(self.margins[target]), -np.inf, self.margins[target])

    def take(self, rows: Integers | Mask | slice) -> Evaluations:
        return Evaluations(
            self.log_likelihood[rows],
            {name: column[rows] for name, column in self.margins.items()},
            {name: column[rows] for name, column in self.memo.items()},
        )

    @staticmethod
    def join(parts: Sequence[Evaluations]) -> Evaluations:
        if len(parts) == 1:
            return parts[0]
        return Evaluations(
            np.concatenate([part.log_likelihood for part in parts]),
            {name: np.concatenate([part.margins[name] for part in parts]) for name in parts[0].margins},
            {name: np.concatenate([part.memo[name] for part in parts]) for name in parts[0].memo},
        )


@dataclass(frozen=True)
class Probe:
    """What a search needs at some points. The log-likelihood curves about as −½ Σ residuals² does."""

    log_likelihood: Floats
    residuals: Floats
    margin: Floats  # −inf for the posterior


class Problem(Protocol):
    """A likelihood and some limit states, as functions of independent standard normal variables."""

    @property
    def dimension(self) -> int: ...

    @property
    def limit_states(self) -> tuple[str, ...]: ...

    @property
    def width(self) -> int:
        """About how many numbers one sample's evaluation holds. It sets the size of a call."""

    def evaluate(self, u: Floats) -> Evaluations: ...

    def probe(self, u: Floats, target: str) -> Probe: ...
