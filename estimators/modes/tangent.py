"""The Gaussian posterior and the flat limit state that the model's first derivatives suggest at a point.

The posterior is Gauss-Newton's and Laplace's approximation. On top of it, the most probable failure point
and its probability are those of the first-order reliability method.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from estimators.arrays import Floats, Mask, mean_beyond, squared_norms
from estimators.densities.gaussian import GaussianMixture
from estimators.modes.mode import Mode
from estimators.sampling.sampler import Sampler, calls

_INSIDE = 0.1  # standard deviations; keeps a point on its own branch of a limit state with several
_SHARPEST = 1e14  # precision


@dataclass(frozen=True)
class Tangents:
    """One approximation for each of `points`."""

    points: Floats
    soft: bool  # a margin is then the mean of one with a standard normal error
    usable: Mask  # the likelihood is positive and has a gradient there
    log_likelihood: Floats
    margin: Floats
    slope: Floats
    precision: Floats
    covariance: Floats
    centre: Floats  # of the posterior
    towards_failure: Floats  # one standard deviation from the centre, straight at the limit state
    beta: Floats  # how many of them it is away; ∓inf where the margin is flat and has failed, or has not
    log_peak: Floats  # log(likelihood) − |u|²/2 at the centre
    log_mass: Floats

    @property
    def goal(self) -> Floats:
        """The most probable point of the target, if the approximation held everywhere."""
        beta = np.where(np.isfinite(self.beta), self.beta, -10)
        reach = mean_beyond(beta) if self.soft else np.maximum(beta + _INSIDE, 0)
        return self.centre + reach[:, None] * self.towards_failure

    @property
    def log_heights(self) -> Floats:
        """As `Mode.log_height`, and −inf outside the target's domain."""
        failure = log_ndtr(-self.margin) if self.soft else np.where(self.margin > 0, -np.inf, 0)
        return self.log_likelihood - 0.5 * squared_norms(self.points) + failure

    def mode(self, row: int) -> Mode:
        """The mode that this row has reached, with the moments of a Gaussian cut off at the limit state."""
        mean, covariance, beta = self.centre[row], self.covariance[row], self.beta[row]
        if np.isfinite(beta) and beta > -4:
            direction = self.towards_failure[row]
            depth = mean_beyond(beta)
            variance = np.clip(1.3 * (1 - depth * (depth - beta)), 0.01, 1)
            mean = mean + depth * direction
            covariance = covariance - (1 - variance) * np.outer(direction, direction)
        return Mode(
            self.points[row],
            self.precision[row],
            float(self.log_likelihood[row]),
            float(self.log_mass[row]),
            GaussianMixture.of(np.ones(1), mean[None], covariance[None]),
            float(self.margin[row]),
            self.slope[row] if np.isfinite(beta) else None,
            self.soft,
            self.centre[row],
            float(self.log_peak[row]),
        )


def tangents_at(sampler: Sampler, points: Floats, target: str, nudge: float) -> Tangents:
    """Costs one evaluation a variable, and one more, for each point."""
    dimension, soft = points.shape[1], target in sampler.problem.soft_limit_states
    sampler.spent += len(points) * (dimension + 1)
    width = (sampler.problem.width + dimension) * (dimension + 1)
    with np.errstate(all="ignore"):
        parts = [_differentiate(sampler, points[rows], target, nudge) for rows in calls(len(points), width)]
        log_likelihood, score, information, margin, slope = map(np.concatenate, zip(*parts, strict=True))
        usable = np.isfinite(score).all(axis=1) & (np.abs(information).max(axis=(1, 2)) < _SHARPEST)
        score[~usable], information[~usable] = 0, 0

        precision = information + np.eye(dimension)
        covariance = np.linalg.inv(precision)
        ascent = score - points
        step = np.einsum("nij,nj->ni", covariance, ascent)
        log_peak = log_likelihood - 0.5 * squared_norms(points) + 0.5 * (ascent * step).sum(axis=1)

        drift = np.einsum("nij,nj->ni", covariance, slope)
        spread = np.sqrt((slope * drift).sum(axis=1) + soft)
        flat = ~((spread > 0) & np.isfinite(spread))
        beta = (margin + (slope * step).sum(axis=1)) / spread
        beta[flat] = np.where(margin[flat] > 0, np.inf, -np.inf)
        return Tangents(
            points,
            soft,
            usable,
            log_likelihood,
            margin,
            slope,
            precision,
            covariance,
            points + step,
            np.where(flat[:, None], 0, -drift / spread[:, None]),
            beta,
            log_peak,
            log_peak - 0.5 * np.linalg.slogdet(precision)[1] + log_ndtr(-beta),
        )


def _differentiate(sampler: Sampler, points: Floats, target: str, nudge: float) -> tuple[Floats, ...]:
    n, dimension = points.shape
    stencil = points[:, None] + nudge * np.eye(dimension + 1, dimension, k=-1)
    probe = sampler.problem.probe(stencil.reshape(-1, dimension), target)
    log_likelihood = probe.log_likelihood.reshape(n, dimension + 1)
    margin = np.where(np.isnan(probe.margin), -np.inf, probe.margin).reshape(n, dimension + 1)
    residuals = probe.residuals.reshape(n, dimension + 1, -1)

    jacobian = (residuals[:, 1:] - residuals[:, :1]) / nudge
    # A forward difference is off by half a step times the curvature, which a sharp likelihood makes large.
    score = (log_likelihood[:, 1:] - log_likelihood[:, :1]) / nudge + 0.5 * nudge * squared_norms(jacobian)
    slope = (margin[:, 1:] - margin[:, :1]) / nudge
    slope[~np.isfinite(slope)] = 0
    return log_likelihood[:, 0], score, jacobian @ jacobian.mT, margin[:, 0], slope
