"""What the readings so far say of the processes, and how one more reading changes that."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from estimators.arrays import LOG_2PI, Floats, log_sum_exp
from estimators.evidence.record import ErrorLaw
from estimators.processes.features import MOST_FEATURES, Features
from estimators.processes.motion import Motion
from estimators.processes.sums import GaussianSum

_FAITHFUL = 0.003  # sds of the sensor's error, within which the features must give its prediction
_MOST_ITERATIONS = 8
_SETTLED = 0.1  # sds
_REACH = 2.0  # sds either way, over which slopes are taken
_BENDING = 0.15  # the share of a slope by which it may vary over those


@dataclass(frozen=True)
class Measurement:
    sensor: str
    site: Floats
    day: float
    value: float  # on the scale where the error adds
    sd: float
    law: ErrorLaw  # with times in days
    predict: Callable[[Floats], Floats]  # from values of the processes (m, p) to the ensemble's (m, members)


@dataclass(frozen=True)
class Expectation:
    surprise: float
    mean: float
    sd: float


@dataclass(frozen=True)
class Belief:
    state: GaussianSum
    day: float = 0.0
    log_evidence: float = 0.0
    features: Features = field(default_factory=Features.none)
    feature_slots: tuple[int, ...] = ()
    error_slots: dict[str, tuple[int, float]] = field(default_factory=dict)  # by sensor: first slot, last day
    strained: str | None = None  # a sensor whose model has been too far from linear in the processes

    def after(self, motion: Motion, seen: Measurement) -> tuple[Belief, Expectation]:
        """`seen` must not be from before `day`."""
        day, p = max(seen.day, self.day), len(motion.processes)
        belief = replace(self, state=motion.run_on(self.state, self.day, day), day=day)
        belief, error_loads, noise = belief._with_errors_of(seen)
        centre = np.exp(belief.state.log_weights) @ belief.state.means[:, :p]
        belief = belief._with_feature_for(seen, centre)
        error_loads = np.pad(error_loads, (0, belief.state.means.shape[1] - len(error_loads)))

        prior = posterior = belief.state
        expectations = []  # the first is before any look at the reading
        for _ in range(_MOST_ITERATIONS):
            at = posterior.means
            predicted, slopes, strains = belief._linearised(seen, posterior, p)
            slopes += error_loads
            predicted = predicted + at @ error_loads + np.vecdot(slopes, prior.means - at)
            posterior, gaps, spreads = _conditioned(prior, slopes, seen.value - predicted, noise)
            expectations.append(_expectation(prior, gaps, spreads, seen.value))
            if posterior.log_weights.max() == -np.inf:
                return replace(belief, strained=self.strained or seen.sensor), expectations[0]
            sds = np.sqrt(np.einsum("kii->ki", posterior.covariances)[:, :p].clip(min=0))
            restless = (np.abs(posterior.means - at)[:, :p] > _SETTLED * sds + 1e-12).any(axis=1)
            weights = np.exp(posterior.log_weights - (log_total := float(log_sum_exp(posterior.log_weights))))
            if not (restless & (weights > 1e-12)).any() and weights @ strains < 0.5:
                break
        undefined = np.exp(prior.log_weights) @ (posterior.log_weights == -np.inf)
        strained = weights @ (strains + 20 * restless) > 1 or undefined > 0.01
        return replace(
            belief,
            state=posterior.reduced(motion.room, motion.width),
            log_evidence=belief.log_evidence + log_total,
            strained=self.strained or (seen.sensor if strained else None),
        ), replace(expectations[0], surprise=_surprise(prior, gaps, spreads))

    def _with_errors_of(self, seen: Measurement) -> tuple[Belief, Floats, float]:
        """With the sensor's bias and correlated error as they are now; their loads; the variance left."""
        law, state = seen.law, self.state
        if not law.has_memory:
            return self, np.zeros(state.means.shape[1]), seen.sd**2
        slot, last = self.error_slots.get(seen.sensor, (state.means.shape[1], -math.inf))
        if seen.sensor not in self.error_slots:
            state = state.with_coordinate(law.bias_sd**2).with_coordinate(0.0)
        loads, noise = np.zeros(state.means.shape[1]), seen.sd**2
        loads[slot : slot + 2] = 1
        if law.correlation_time is not None:
            share = math.exp(-max(seen.day - last, 1 / 86_400) / law.correlation_time)
            state = state.decayed([slot + 1], share, seen.sd**2 * (1 - share**2))
            noise *= max(law.noise**2, 1e-12)
        return (
            replace(self, state=state, error_slots=self.error_slots | {seen.sensor: (slot, seen.day)}),
            loads,
            noise,
        )

    def _with_feature_for(self, seen: Measurement, centre: Floats) -> Belief:
        predictions = seen.predict(centre[None])[0]
        if not _FAITHFUL * seen.sd < (left := self.features.regress(predictions)[1]):
            return self
        if len(self.feature_slots) == MOST_FEATURES:
            return replace(self, strained=self.strained or seen.sensor) if left > 0.1 * seen.sd else self
        return replace(
            self,
            state=self.state.with_coordinate(1.0),
            features=self.features.including((seen.sensor, seen.site, centre), predictions),
            feature_slots=(*self.feature_slots, self.state.means.shape[1]),
        )

    def _linearised(self, seen: Measurement, about: GaussianSum, p: int) -> tuple[Floats, Floats, Floats]:
        """For each component: the prediction, its slopes, and its bending over what can be allowed."""
        slots, k = list(self.feature_slots), len(about)
        steps = _REACH * np.sqrt(np.einsum("kii->ki", about.covariances)[:, :p].clip(min=0)) + 1e-9
        offsets = np.concatenate([np.zeros((1, p)), np.eye(p), -np.eye(p)])
        points = about.means[:, None, :p] + offsets * steps[:, None]
        predictions = seen.predict(points.reshape(-1, p)).reshape(k, len(offsets), -1)
        rows = self.features.regress(predictions)[0]
        values = rows[..., 0] + np.vecdot(rows[..., 1:], about.means[:, None, slots])
        middle, above, below = np.split(values, [1, 1 + p], axis=1)
        slopes = np.zeros(about.means.shape)
        slopes[:, :p], slopes[:, slots] = (above - below) / (2 * steps), rows[:, 0, 1:]

        # A slope also varies with whatever is still unknown of the fixed variables.
        changes, unexplained = self.features.regress(
            (predictions[:, 1 : 1 + p] - predictions[:, 1 + p :]) / 2
        )
        loads = changes[..., 1:]
        unknown = (
            np.vecdot(loads @ about.covariances[:, slots][:, :, slots], loads).clip(min=0) + unexplained**2
        )
        bending = np.abs(above + below - 2 * middle) / 2 + np.sqrt(unknown)
        allowed = _BENDING * np.abs(above - below) / 2 + 0.1 * seen.sd
        return middle[:, 0], slopes, np.nan_to_num((bending / allowed).max(axis=1))


def _conditioned(
    prior: GaussianSum, slopes: Floats, gaps: Floats, noise: float
) -> tuple[GaussianSum, Floats, Floats]:
    """Kalman's update of each component, and its gap and spread. One whose prediction is NaN is ruled out."""
    defined = np.isfinite(gaps) & np.isfinite(slopes).all(axis=1)
    slopes, gaps = np.where(defined[:, None], slopes, 0), np.where(defined, gaps, 0)
    shared = (prior.covariances @ slopes[..., None])[..., 0]
    variances = np.vecdot(slopes, shared).clip(min=0) + noise
    log_likelihoods = np.where(defined, -0.5 * (gaps**2 / variances + np.log(variances) + LOG_2PI), -np.inf)
    gains = shared / variances[:, None]
    posterior = GaussianSum(
        prior.log_weights + log_likelihoods,
        prior.means + gains * gaps[:, None],
        prior.covariances - shared[:, :, None] * shared[:, None] / variances[:, None, None],
    )
    return posterior, np.where(defined, gaps, np.nan), np.sqrt(variances)


def _expectation(prior: GaussianSum, gaps: Floats, spreads: Floats, value: float) -> Expectation:
    """Rare jumps are left out of the mean and sd, since a 95 % band should not show them."""
    weights = np.exp(prior.log_weights)
    weights[(weights < 0.02 * weights.max()) | np.isnan(gaps)] = 0
    weights, gaps = weights / weights.sum(), np.nan_to_num(gaps)
    gap = float(weights @ gaps)
    sd = float(np.sqrt(weights @ (spreads**2 + (gaps - gap) ** 2)))
    return Expectation(gap / sd, value - gap, sd)


def _surprise(prior: GaussianSum, gaps: Floats, spreads: Floats) -> float:
    defined = ~np.isnan(gaps)
    scores = (gaps / spreads)[defined]
    below, above = (
        float(log_sum_exp(prior.log_weights[defined] + log_ndtr(side * scores))) for side in (1, -1)
    )
    return float(ndtri_exp(below) if below < above else -ndtri_exp(above))
