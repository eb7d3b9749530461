"""A belief as seen from samples of the fixed variables: their likelihood, and their processes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from estimators.arrays import Floats, log_sum_exp, squared_norms
from estimators.processes.belief import Belief
from estimators.processes.motion import Motion
from estimators.processes.sums import GaussianSum

_RAREST = 1e-17  # number of jumps that a limit state allows for
_MOST_STEPS = 60
_PRECISION = 1e-6  # of a quantile, in its normal score


@dataclass(frozen=True)
class Conditional:
    """Arrays of features and of processes have one column a sample."""

    belief: Belief
    state: GaussianSum
    slots: list[int]  # of the processes

    @staticmethod
    def on(day: float, belief: Belief, motion: Motion) -> Conditional:
        """For a day that has passed and was not kept, the processes are as at the latest reading."""
        state = motion.run_on(belief.state, belief.day, day, _RAREST).reduced(2 * motion.room)
        return Conditional(belief, state, motion.slots_on(day, belief.day))

    def log_likelihood(self, features: Floats) -> Floats:
        """The sum's density over the standard normal one that the features began with."""
        log_density = log_sum_exp(self._log_terms(self._whitened(features)))
        return self.belief.log_evidence + log_density + 0.5 * squared_norms(features.T)

    def residuals(self, features: Floats) -> Floats:
        """Rows whose halved squares add up to about minus the log-likelihood, but for a constant."""
        best, (variances, axes) = self.state.log_weights.argmax(), self._shapes
        information = 1 / variances[best] - 1
        informed = information > 1e-6
        centre = self.state.means[best, self._features] @ axes[best] / variances[best]
        roots = np.sqrt(information[informed])
        return roots[:, None] * (axes[best].T @ features)[informed] - (centre[informed] / roots)[:, None]

    def values(self, features: Floats, scores: Floats) -> Floats:
        """The processes at standard normal `scores`, each by its quantile given those before it."""
        whitened, (variances, axes) = self._whitened(features), self._shapes
        covariances = self.state.covariances[:, self.slots]
        loads = covariances[:, :, self._features] @ (axes / np.sqrt(variances)[:, None])
        means = self.state.means[:, self.slots, None] + loads @ whitened
        left = covariances[:, :, self.slots] - loads @ loads.mT
        log_weights, found = self._log_terms(whitened), np.empty(scores.shape)
        for index, score in enumerate(scores):
            size = left[:, index, index].max() + (self.state.means[:, self.slots[index]] ** 2).max()
            sds = np.sqrt(np.maximum(left[:, index, index], 1e-14 * size + 1e-100))[:, None]
            weights = np.exp(log_weights - log_sum_exp(log_weights))
            found[index] = _quantiles(weights, means[:, index], sds, score)
            if index + 1 < len(scores):
                gaps, shared = (found[index] - means[:, index]) / sds, left[:, :, index] / sds
                log_weights = log_weights - gaps**2 / 2 - np.log(sds)
                means = means + shared[:, :, None] * gaps[:, None]
                left = left - shared[:, :, None] * shared[:, None]
        return found

    @property
    def _features(self) -> list[int]:
        return list(self.belief.feature_slots)

    @cached_property
    def _shapes(self) -> tuple[Floats, Floats]:
        """Of the features in each component. One wider than at the start would favour far samples."""
        variances, axes = np.linalg.eigh(self.state.covariances[:, self._features][:, :, self._features])
        return np.clip(variances, 1e-15, 1), axes

    def _whitened(self, features: Floats) -> Floats:
        variances, axes = self._shapes
        return (axes / np.sqrt(variances)[:, None]).mT @ (
            features - self.state.means[:, self._features, None]
        )

    def _log_terms(self, whitened: Floats) -> Floats:
        heights = self.state.log_weights - 0.5 * np.log(self._shapes[0]).sum(axis=1)
        return heights[:, None] - 0.5 * np.einsum("krn,krn->kn", whitened, whitened)


def _quantiles(weights: Floats, means: Floats, sds: Floats, scores: Floats) -> Floats:
    """Of one mixture a column. Newton's method on the normal score, within a shrinking bracket."""
    # Upper tails are turned into lower ones, where small probabilities keep their digits.
    sides = np.where(scores > 0, -1.0, 1.0)
    means, goals = sides * means, np.maximum(sides * scores, -30)
    matters = weights > _PRECISION * ndtr(goals)
    own = means + sds * goals
    low, high = np.where(matters, own, np.inf).min(axis=0), np.where(matters, own, -np.inf).max(axis=0)
    found = (weights * own).sum(axis=0)
    components, columns = np.nonzero(matters & (high - low > _PRECISION * sds.min()))
    terms = np.array([weights[components, columns], means[components, columns], sds[components, 0]])
    for step in range(_MOST_STEPS):
        if not len(columns):
            break
        z = (found[columns] - terms[1]) / terms[2]
        chances = np.bincount(columns, terms[0] * ndtr(z), len(found))
        densities = np.bincount(columns, terms[0] * np.exp(-(z**2) / 2) / terms[2], len(found))
        rows = np.flatnonzero(np.bincount(columns, minlength=len(found)))
        reached = ndtri(np.minimum(chances[rows], 1))
        gaps = reached - goals[rows]
        low[rows] = np.where(gaps < 0, found[rows], low[rows])
        high[rows] = np.where(gaps > 0, found[rows], high[rows])
        newton = found[rows] - gaps * np.exp(-(reached**2) / 2) / densities[rows]
        is_near = np.abs(gaps) < _PRECISION**0.5
        inside = (low[rows] <= newton) & (newton <= high[rows]) & (step < 6 or step % 2 == 0)
        found[rows] = np.where(inside, newton, np.where(is_near, found[rows], (low[rows] + high[rows]) / 2))
        unsettled = np.zeros(len(found), bool)
        unsettled[rows] = ~is_near & ~np.isnan(gaps)
        terms, columns = terms[:, unsettled[columns]], columns[unsettled[columns]]
    return sides * found
