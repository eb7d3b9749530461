"""The likelihood of a sensor's record, for many samples at once. Arrays have one column a sample."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln, log_ndtr, stdtr

from estimators.arrays import LOG_2PI, Floats
from estimators.evidence.record import ABOVE, EQUAL, ErrorLaw, Record

_LARGEST = 1e100  # prediction, so that sums of squares stay finite


@dataclass(frozen=True)
class Past:
    """What earlier readings hand on: Σ load·error for each sample, Σ load², and the last one's errors."""

    bias_sum: Floats | float = 0.0
    bias_weight: float = 0.0
    last_errors: Floats | float = 0.0


@dataclass(frozen=True)
class Comparison:
    """A record set against the model's predictions. Use it with NumPy's warnings off."""

    law: ErrorLaw
    record: Record
    predictions: Floats  # one row a site
    size: Floats | float  # the error's `sd`, `cov` or `scale`
    past: Past = Past()  # frozen
    custom: Callable[[Floats], Floats] | None = None  # the points' log-likelihoods, from their predictions

    def log_likelihood(self) -> Floats:
        """Of the record, given the past. −inf where a prediction is infinite, NaN where one is undefined."""
        equations, points = self.record.equations, self.record.points
        total = np.zeros(self.predictions.shape[1])
        if equations.count:
            squares = np.einsum("en,en->n", self._errors, self._errors) + equations.leftover
            total += equations.log_jacobian - equations.count * (np.log(self._sd) + LOG_2PI / 2)
            total -= squares / (2 * self._sd**2)
            if self.law.bias_sd:
                total += self._bias_term(self.future) - self._bias_term(self.past)
        if len(points):
            terms = self._point_terms
            total += np.where((terms == -np.inf).any(axis=0), -np.inf, points.count @ terms)
        total[total == np.inf] = np.nan
        total[np.isinf(self.predictions).any(axis=0) | (self.size <= 0)] = -np.inf
        return total

    @cached_property
    def future(self) -> Past:
        """The past of the readings that come after the record."""
        equations = self.record.equations
        loads = equations.bias_loads
        return Past(
            self.past.bias_sum + loads @ self._errors,
            self.past.bias_weight + float(loads @ loads),
            equations.last_errors(self._predictions, self._errors),
        )

    def residuals(self) -> Floats:
        """Rows whose squared gradients add up to about the information in the record."""
        equations, points = self.record.equations, self.record.points
        errors = self._errors
        if self.law.bias_sd:
            weight = self.future.bias_weight
            absorbed = 1 - 1 / np.sqrt(1 + weight * (self.law.bias_sd / self._sd) ** 2)
            errors = errors - np.outer(equations.bias_loads, absorbed * self.future.bias_sum / weight)
        rows = [errors / self._sd]
        if len(points):
            deviance = np.sqrt(2 * np.maximum(self._point_ceilings() - self._point_terms, 0))
            signs = np.where(points.relation[:, None] == EQUAL, np.sign(self._point_scores), 1)
            rows.append(np.sqrt(points.count)[:, None] * signs * deviance)
        if isinstance(self.size, np.ndarray):
            count = equations.count + points.count[points.relation == EQUAL].sum()
            rows.append(np.sqrt(2 * count) * np.log(self._sd)[None])
        return np.concatenate(rows)

    def scores(self) -> tuple[Floats, Floats]:
        """Each equation's and point's error over the spread that those before it leave, and that spread."""
        errors, variance = self._errors, self._sd**2
        if self.law.bias_sd:
            loads = self.record.equations.bias_loads[:, None]
            weights = self.past.bias_weight + _sums_before(loads**2)
            bias_variance = 1 / (self.law.bias_sd**-2 + weights / variance)
            sums = self.past.bias_sum + _sums_before(loads * errors)
            errors = errors - loads * (bias_variance * sums / variance)
            variance = variance + loads**2 * bias_variance
        spreads = (
            np.broadcast_to(np.sqrt(variance), errors.shape),
            np.broadcast_to(self._sd, self._point_scores.shape),
        )
        return np.concatenate([errors / spreads[0], self._point_scores]), np.concatenate(spreads)

    @cached_property
    def _sd(self) -> Floats | float:
        return np.sqrt(np.log1p(np.square(self.size))) if self.law.kind == "lognormal" else self.size

    @cached_property
    def _predictions(self) -> Floats:
        """On the scale where the error adds."""
        if self.law.kind == "lognormal":
            return np.log(np.clip(self.predictions, 1e-300, _LARGEST))
        return np.clip(self.predictions, -_LARGEST, _LARGEST)

    @cached_property
    def _errors(self) -> Floats:
        return self.record.equations.errors(self._predictions, self.past.last_errors)

    def _bias_term(self, past: Past) -> Floats:
        """What integrating over the bias adds to the log-likelihood."""
        ratio = (self.law.bias_sd / self._sd) ** 2
        inflation = 1 + ratio * past.bias_weight
        return 0.5 * (ratio * (past.bias_sum / self._sd) ** 2 / inflation - np.log(inflation))

    @cached_property
    def _point_scores(self) -> Floats:
        points = self.record.points
        values = points.value[:, None]
        gaps = (np.log(values) if self.law.kind == "lognormal" else values) - self._predictions[points.site]
        return gaps / (self._sd * np.abs(values) if self.law.kind == "ratio" else self._sd)

    @cached_property
    def _point_terms(self) -> Floats:
        points = self.record.points
        if self.custom is not None:
            return self.custom(self.predictions[points.site])
        scores = np.where(points.relation[:, None] == ABOVE, -self._point_scores, self._point_scores)
        if self.law.dof is None:
            return log_ndtr(scores)
        terms = self._point_ceilings() - (self.law.dof + 1) / 2 * np.log1p(scores**2 / self.law.dof)
        bounds = points.relation != EQUAL
        terms[bounds] = np.log(stdtr(self.law.dof, scores[bounds]))
        return terms

    def _point_ceilings(self) -> Floats | float:
        """The log-likelihood of each point at its best prediction."""
        points, dof = self.record.points, self.law.dof
        if self.custom is not None:
            return self.custom(
                np.broadcast_to(points.value[:, None], (len(points), self.predictions.shape[1]))
            )
        if dof is None:
            return 0.0
        peak = gammaln((dof + 1) / 2) - gammaln(dof / 2) - 0.5 * np.log(dof * np.pi) - np.log(self._sd)
        return np.where(points.relation[:, None] == EQUAL, peak, 0)


def _sums_before(terms: Floats) -> Floats:
    return np.concatenate([np.zeros_like(terms[:1]), np.cumsum(terms[:-1], axis=0)])


def add_log_likelihoods(one: Floats, other: Floats) -> Floats:
    """A sample that one reading rules out stays ruled out, whatever the others leave undefined."""
    return np.where((one == -np.inf) | (other == -np.inf), -np.inf, one + other)
