"""What an estimator is asked, and all that it knows of the structure.

A *target* is a density to integrate: prior × likelihood for `POSTERIOR`, and prior × likelihood × failure
for each limit state, which goes by its name. The failure probability is the ratio of two such integrals.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np
from scipy.special import log_ndtr

from estimators.arrays import Floats, Integers, Mask

POSTERIOR = ""
PART = "/"  # joins a margin's name to that of one of its parts, of which it is the least


@dataclass(frozen=True)
class Settings:
    target_cov: float = 0.05
    floor: float = 1e-15
    max_samples: int = 200_000
    max_weighted: int = 200_000  # of those, how many may go to importance sampling, which keeps them
    audit: bool = False
    posterior_size: float = 200  # effective samples at the least, for the posterior
    failure_size: float = 100  # and for each limit state, for an error estimate that can be trusted
    mean_error: float = 0.015  # with the audit on: of a variable's mean, in its sds
    summary_size: float = 0  # likewise: effective samples, for summaries of more than the variables
    family: str = "auto"
    samples_per_level: int | None = None  # for the papers' methods; by default it follows the dimension


@dataclass(frozen=True)
class Evaluations:
    """The model's verdict on some samples, one row each. NaN marks where it had none.

    A *soft* limit state has a probability of failure at each sample, which `log_chances` holds or estimates
    without bias. Its margin is the reliability index of a smooth approximation to that, which guides the
    searches and the fits.

    `log_survivals` is evidence too, that the structure has stood under some conditions. It cuts the targets
    off sharply, so the searches leave it out.
    """

    log_likelihood: Floats
    margins: dict[str, Floats]
    log_chances: dict[str, Floats] = field(default_factory=dict)
    log_survivals: dict[str, Floats] = field(default_factory=dict)
    memo: dict[str, Floats] = field(default_factory=dict)  # the problem's own columns, carried along unread

    def log_factor(self, target: str) -> Floats:
        """log(target / prior). An undefined likelihood counts as zero, an undefined margin as failure."""
        return self._log_evidence + self.log_failure(target)

    def log_failure(self, target: str) -> Floats:
        if target in self.log_chances:
            return _or(self.log_chances[target], 0)
        return np.where(self.margin(target) > 0, -np.inf, 0)

    def log_guide(self, target: str) -> Floats:
        """`log_factor` without its noise."""
        return np.where(self.margin(target) > 0, -np.inf, self.log_smooth_factor(target))

    def log_smooth_factor(self, target: str) -> Floats:
        """The part of `log_guide` that is not an indicator."""
        log_likelihood = self._log_evidence
        return (
            log_likelihood + log_ndtr(-self.nearness(target))
            if target in self.log_chances
            else log_likelihood
        )

    def margin(self, target: str) -> Floats:
        """Above zero just where the indicator rules a sample out, so nowhere for a target without one."""
        if target == POSTERIOR or target in self.log_chances:
            return np.full(len(self.log_likelihood), -np.inf)
        return self.nearness(target)

    def nearness(self, limit_state: str) -> Floats:
        """Its margin, soft or not, with NaN as deep failure."""
        return _or(self.margins[limit_state], -np.inf)

    def take(self, rows: Integers | Mask | slice) -> Evaluations:
        tables = ({name: column[rows] for name, column in table.items()} for table in self._tables)
        return Evaluations(self.log_likelihood[rows], *tables)

    @staticmethod
    def join(parts: Sequence[Evaluations]) -> Evaluations:
        if len(parts) == 1:
            return parts[0]
        tables = (
            {name: np.concatenate([table[name] for table in same]) for name in same[0]}
            for same in zip(*(part._tables for part in parts), strict=True)
        )
        return Evaluations(np.concatenate([part.log_likelihood for part in parts]), *tables)

    def without_survivals(self) -> Evaluations:
        return replace(self, log_survivals={})

    @property
    def _log_evidence(self) -> Floats:
        return sum(
            (_or(column, 0) for column in self.log_survivals.values()), _or(self.log_likelihood, -np.inf)
        )

    @property
    def _tables(self) -> tuple[dict[str, Floats], ...]:
        return self.margins, self.log_chances, self.log_survivals, self.memo


def _or(values: Floats, otherwise: float) -> Floats:
    return np.where(np.isnan(values), otherwise, values)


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
    def soft_limit_states(self) -> frozenset[str]: ...

    @property
    def costly_limit_states(self) -> frozenset[str]:
        """Those whose rows take too long for Markov chains."""

    @property
    def moving_limit_states(self) -> tuple[str, ...]:
        """Those whose conditions follow the readings or the clock."""

    @property
    def has_survivals(self) -> bool: ...

    @property
    def has_readings(self) -> bool: ...

    @property
    def width(self) -> int:
        """About how many numbers one sample's evaluation holds. It sets the size of a call."""

    def evaluate(self, u: Floats) -> Evaluations: ...

    def probe(self, u: Floats, target: str) -> Probe: ...

    # The rest are asked far out, so a row at which the model raises counts as one where it gives NaN.

    def residuals(self, u: Floats) -> Floats:
        """`Probe.residuals` alone."""

    def log_factor(self, u: Floats, target: str, leniency: float = np.inf) -> Floats:
        """`Evaluations.log_guide` for one target, in which not having survived costs `leniency` at most."""

    def margins(self, u: Floats, limit_states: Sequence[str]) -> Floats:
        """A column for each, without the readings."""

    def is_defined(self, u: Floats) -> Mask:
        """Where `evaluate` does not raise."""
