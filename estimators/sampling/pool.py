"""Every sample worth keeping, with its model outputs, weighted against all the densities drawn from.

This is the balance heuristic (Veach and Guibas, "Optimally combining sampling techniques for Monte Carlo
rendering"): a sample's weight is target / Σ n·q over the batches. It does not matter which target a batch
was meant for, so a new reading only reweights.

A density fitted to some samples is high at just those, which would make their weights, and the estimate,
too low. So the pool has two halves, the even and the odd rows. Each is drawn from densities fitted to the
other, and weighted against those alone.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from estimators.arrays import Floats, Integers, Mask, log_prior, log_sum_exp, squared_norms
from estimators.densities.density import Density
from estimators.problem import POSTERIOR, Evaluations
from estimators.sampling.centring import Centred, centred
from estimators.weights import effective_size, normalise

HALVES = (slice(0, None, 2), slice(1, None, 2))

_ROOMY_SIZE = 5000
_ROOMY_BATCHES = 16
_MOST_BATCHES = 48
_EXPENDABLE = 0.1  # of any target's weight
_JUDGES = 2000  # rows for each target, by which a large pool's batches are judged
_MOSTLY = 0.999
_BLIND_SPOT = 2.0  # samples' worth of weight, in which a target may differ from its control variate unseen


class ControlVariate(Protocol):
    def density_over(self, u: Floats, log_divisor: Floats) -> Floats:
        """A normalised density at each row, divided by exp(log_divisor)."""


@dataclass(frozen=True)
class Batch:
    densities: tuple[Density, ...]  # for the even and the odd rows; none in a closed pool
    size: int

    def log_coverage(self, u: Floats) -> Floats:
        """log(n·q) at each row, with the q of the row's half."""
        coverage = np.empty(len(u))
        for half, density in zip(HALVES, self.densities, strict=True):
            coverage[half] = density.log_density(u[half])
        return coverage + np.log(self.size)


@dataclass(frozen=True)
class Runs:
    """Rows from independent runs of Markov chains. Those of one run err together."""

    numbers: Integers  # of the run, for each row
    count: int

    def variance(self, terms: Floats) -> float:
        return float(self.count * np.bincount(self.numbers, terms, self.count).var(ddof=1))


@dataclass(frozen=True)
class Integral:
    """One target's integral, as the pool sees it."""

    log_value: float
    weights: Floats  # normalised
    effective_size: float
    errors: Floats  # terms whose sum varies as `log_value` does
    blind_spot: float  # the relative variance to allow besides, for what no sample happened to show
    relative_variance: float


@dataclass(frozen=True)
class Pool:
    u: Floats
    evaluations: Evaluations
    batches: tuple[Batch, ...]
    log_coverage: Floats  # log Σ n·q at each row
    controls: Mapping[str, ControlVariate] = field(default_factory=dict)  # by target
    runs: tuple[Runs, ...] = ()  # they have the last rows

    @staticmethod
    def of(batch: Batch, u: Floats, evaluations: Evaluations) -> Pool:
        return Pool(u, evaluations, (batch,), batch.log_coverage(u))

    def __len__(self) -> int:
        return len(self.u)

    @property
    def is_closed(self) -> bool:
        """Its densities needed the model, and are not kept. It can be reweighted, but not added to."""
        return not self.batches[0].densities

    def extends(self, earlier: Pool) -> bool:
        """Whether it has all the batches of an earlier pool."""
        return all(any(batch is own for own in self.batches) for batch in earlier.batches)

    def closed(
        self, u: Floats, evaluations: Evaluations, log_coverage: Floats, runs: tuple[Runs, ...] = ()
    ) -> Pool:
        """The same draws with other points and weights, and followed by the rows of more `runs`."""
        return Pool(
            u,
            evaluations,
            tuple(Batch((), batch.size) for batch in self.batches),
            log_coverage,
            runs=self.runs + runs,
        )

    def joined(self, other: Pool) -> Pool:
        coverage = [
            np.logaddexp(one.log_coverage, another.log_coverage_at(one.u))
            for one, another in ((self, other), (other, self))
        ]
        return Pool(
            np.concatenate([self.u, other.u]),
            Evaluations.join([self.evaluations, other.evaluations]),
            self.batches + other.batches,
            np.concatenate(coverage),
            self.controls,
        )

    def log_coverage_at(self, u: Floats) -> Floats:
        return log_sum_exp(np.stack([batch.log_coverage(u) for batch in self.batches]))

    @cached_property
    def log_prior_weights(self) -> Floats:
        return log_prior(self.u) - self.log_coverage

    def log_weights(self, target: str) -> Floats:
        return self.log_prior_weights + self.evaluations.log_factor(target)

    def log_smooth_weights(self, target: str) -> Floats:
        return self.log_prior_weights + self.evaluations.log_smooth_factor(target)

    def integral(self, target: str) -> Integral:
        if target not in self._integrals:
            self._integrals[target] = self._integrate(target)
        return self._integrals[target]

    @cached_property
    def centred(self) -> Centred:
        """The posterior's weights, for summaries of it."""
        return centred(self.u, self.integral(POSTERIOR).weights, self.log_coverage)

    def variance(self, terms: Floats) -> float:
        """The sampling variance of a sum with one term a row. The batch sizes are fixed, not random."""
        variance = 0.0
        for runs in reversed(self.runs):
            terms, theirs = np.split(terms, [-len(runs.numbers)])
            variance += runs.variance(theirs)
        sizes = self._sizes
        sums = np.add.reduceat(terms, np.cumsum(sizes) - sizes)
        return variance + max(float(squared_norms(terms) - (sums**2 / sizes).sum()), 0.0)

    def pruned(self, targets: Iterable[str], most: int) -> Pool:
        """The pool without the batches that have outlived their use, and with at most `most` samples.

        Whole batches go, judged by their densities and not by how their own samples happened to fall, so
        what is left is an unbiased pool in its own right.
        """
        if self.is_closed or (len(self) <= min(_ROOMY_SIZE, most) and len(self.batches) <= _ROOMY_BATCHES):
            return self
        weights = np.stack([self.integral(target).weights for target in targets], axis=1)
        judges = np.arange(len(self))
        if len(self) > 2 * _JUDGES * weights.shape[1]:  # each row costs a pass through every batch's density
            totals = np.floor(np.cumsum(weights, axis=0) * _JUDGES + 0.5)
            weights = np.diff(totals, axis=0, prepend=0) / _JUDGES
            judges = np.flatnonzero(weights.any(axis=1))
        shares = np.exp(self._log_coverages(self.batches, judges) - self.log_coverage[judges])
        kept = self._worth_keeping(shares @ weights[judges], most)
        if kept.all():
            return self
        rows = np.flatnonzero(np.repeat(kept, self._sizes))
        stay, go = (
            [batch for batch, keep in zip(self.batches, kept, strict=True) if keep == side]
            for side in (True, False)
        )
        coverage, afresh = self.log_coverage[rows], np.ones(len(rows), dtype=bool)
        if len(go) < len(stay):  # then it is quicker to subtract, where that loses no digits
            lost = np.exp(self._log_coverages(go, rows) - coverage).sum(axis=0)
            coverage, afresh = coverage + np.log1p(-np.minimum(lost, _MOSTLY)), lost > _MOSTLY
        coverage[afresh] = log_sum_exp(self._log_coverages(stay, rows[afresh]))
        return replace(
            self,
            u=self.u[rows],
            evaluations=self.evaluations.take(rows),
            batches=tuple(stay),
            log_coverage=coverage,
        )

    def _log_coverages(self, batches: Sequence[Batch], rows: Integers) -> Floats:
        """One row a batch, at some of the pool's rows."""
        found = np.empty((len(batches), len(rows)))
        for half in range(2):
            if len(own := np.flatnonzero(rows % 2 == half)):
                u = self.u[rows[own]]
                found[:, own] = [
                    batch.densities[half].log_density(u) + np.log(batch.size) for batch in batches
                ]
        return found

    def _integrate(self, target: str) -> Integral:
        weights, log_value = normalise(self.log_weights(target))
        size = effective_size(weights)
        plain = Integral(log_value, weights, size, weights, 0.0, self.variance(weights) if size else np.inf)
        if target not in self.controls or not size:
            return plain
        control = self.controls[target].density_over(self.u, self.log_coverage)
        total = control.sum()
        if not 0.5 < total < 2:
            return plain
        control /= total
        own = self.variance(control)
        shared = (plain.relative_variance + own - self.variance(weights - control)) / 2
        coefficient = min(max(shared / (own + 1e-100), 0), 1)
        errors, blind_spot = weights - coefficient * control, (_BLIND_SPOT / size) ** 2
        variance = self.variance(errors) + blind_spot
        if variance > plain.relative_variance / 2:  # too little to gain for trusting one more estimate
            return plain
        return Integral(log_value - coefficient * np.log(total), weights, size, errors, blind_spot, variance)

    def _worth_keeping(self, uses: Floats, most: int) -> Mask:
        kept = np.ones(len(self.batches), dtype=bool)
        for batch in np.argsort(uses.max(axis=1) / self._sizes)[:-1]:
            size, count = self._sizes[kept].sum(), kept.sum()
            too_large = size > most or count > _MOST_BATCHES
            crowded = size > 0.8 * _ROOMY_SIZE or count > 0.8 * _ROOMY_BATCHES
            if too_large or (crowded and (uses[~kept].sum(axis=0) + uses[batch]).max() < _EXPENDABLE):
                kept[batch] = False
        return kept

    @cached_property
    def _sizes(self) -> np.ndarray:
        return np.array([batch.size for batch in self.batches])

    @cached_property
    def _integrals(self) -> dict[str, Integral]:
        return {}
