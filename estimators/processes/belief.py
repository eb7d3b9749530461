"""What the readings so far say of the processes, and how one more reading changes that."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from estimators.arrays import LOG_2PI, Floats, Mask, log_sum_exp
from estimators.evidence.record import ErrorLaw
from estimators.processes.features import MOST_FEATURES, Features
from estimators.processes.motion import Motion
from estimators.processes.sums import GaussianSum

_FAITHFUL = 0.003  # sds of the sensor's error, within which the features must give its prediction
_MOST_ITERATIONS = 8
_SETTLED = 0.1  # sds
_REACH = 2.0  # sds either way, over which slopes are taken
_BENDING = 0.15  # the share of a slope by which it may vary over those
_SPLIT_AT = 0.25  # of that
_LIGHTEST_BENT = 1e-5  # weight of the components that may bend too much, even when split
_MOST_SPLIT = 6  # components at once
_LIGHTEST_SPLIT = -25.0  # log weight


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
    plain_surprise: float  # by that mean and sd, which leave rare jumps out


@dataclass(frozen=True)
class _FilterStep:
    """One reading's update of every component. The posterior's weights are not normalised."""

    prior: GaussianSum
    posterior: GaussianSum
    strains: Floats  # (k, p): the bending along each process, over what can be allowed
    restless: Mask  # the iteration has not settled
    expectation: Expectation

    @cached_property
    def log_total(self) -> float:
        return float(log_sum_exp(self.posterior.log_weights))

    @cached_property
    def weights(self) -> Floats:
        return np.exp(self.posterior.log_weights - self.log_total)

    @property
    def is_strained(self) -> bool:
        undefined = np.exp(self.prior.log_weights) @ (self.posterior.log_weights == -np.inf)
        bent = self.weights @ (self.strains > 1).any(axis=1)
        return bool(bent > _LIGHTEST_BENT or self.weights @ self.restless > 0.05 or undefined > 0.01)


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

        first = step = belief._step(belief.state, seen, error_loads, noise, p)
        if step.log_total == -np.inf:
            return replace(belief, strained=self.strained or seen.sensor), first.expectation
        for _ in range(p + 1):
            # Where a story leaves a process open, as a jump before the first reading does, it bends far out.
            bent = (step.strains > _SPLIT_AT) & (
                step.posterior.log_weights > step.log_total + _LIGHTEST_SPLIT
            )[:, None]
            if not bent.any():
                break
            slot = int((bent * step.weights[:, None] ** 0.2).sum(axis=0).argmax())
            rows = np.flatnonzero(bent[:, slot])
            rows = rows[np.argsort(-step.weights[rows])[:_MOST_SPLIT]]
            step = belief._step(step.prior.split(rows, slot), seen, error_loads, noise, p)
        return replace(
            belief,
            state=step.posterior.reduced(motion.room),
            log_evidence=belief.log_evidence + step.log_total,
            strained=self.strained or (seen.sensor if step.is_strained else None),
        ), first.expectation

    def _step(
        self, prior: GaussianSum, seen: Measurement, error_loads: Floats, noise: float, p: int
    ) -> _FilterStep:
        """Each component is linearised again and again, where the reading has moved it to."""
        about, expectations = prior, []  # the first is before any look at the reading
        while True:
            predicted, slopes, strains = self._linearised(seen, about, p)
            slopes += error_loads
            predicted = predicted + about.means @ error_loads + np.vecdot(slopes, prior.means - about.means)
            posterior, gaps, spreads = _conditioned(prior, slopes, seen.value - predicted, noise)
            expectations.append(_expectation(prior, gaps, spreads, seen.value))
            before, after = (
                np.einsum("kii->ki", each.covariances)[:, :p].clip(min=0) for each in (about, posterior)
            )
            restless = ((posterior.means - about.means)[:, :p] ** 2 > _SETTLED**2 * after + 1e-24).any(axis=1)
            step = _FilterStep(prior, posterior, strains, restless, expectations[0])
            unsettled = (restless | (before > 2 * after).any(axis=1)) & (step.weights > 1e-12)
            if not unsettled.any() or len(expectations) == _MOST_ITERATIONS:
                return step
            about = posterior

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
        """For each component: the prediction, its slopes, and its strain along each process."""
        slots, k = list(self.feature_slots), len(about)
        steps = _REACH * np.sqrt(np.einsum("kii->ki", about.covariances)[:, :p].clip(min=0)) + 1e-9
        offsets = np.concatenate([np.zeros((1, p)), *(reach * np.eye(p) for reach in (1, -1, 2, -2))])
        points = about.means[:, None, :p] + offsets * steps[:, None]
        predictions = seen.predict(points.reshape(-1, p)).reshape(k, len(offsets), -1)
        rows = self.features.regress(predictions)[0]
        values = rows[..., 0] + np.vecdot(rows[..., 1:], about.means[:, None, slots])
        middle, above, below, far_above, far_below = np.split(values, 1 + p * np.arange(4), axis=1)
        slopes = np.zeros(about.means.shape)
        slopes[:, :p], slopes[:, slots] = (above - below) / (2 * steps), rows[:, 0, 1:]

        # A slope also varies with whatever is still unknown of the fixed variables.
        changes, unexplained = self.features.regress(
            (predictions[:, 1 : 1 + p] - predictions[:, 1 + p : 1 + 2 * p]) / 2
        )
        loads = changes[..., 1:]
        unknown = (
            np.vecdot(loads @ about.covariances[:, slots][:, :, slots], loads).clip(min=0) + unexplained**2
        )
        curving = np.maximum(
            np.abs(above + below - 2 * middle), np.abs(far_above + far_below - 2 * middle) / 4
        )
        bending = curving / 2 + np.sqrt(unknown)
        allowed = _BENDING * np.abs(above - below) / 2 + 0.1 * seen.sd
        return middle[:, 0], slopes, np.nan_to_num(bending / allowed)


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
        prior.widest,
    )
    return posterior, np.where(defined, gaps, np.nan), np.sqrt(variances)


def _expectation(prior: GaussianSum, gaps: Floats, spreads: Floats, value: float) -> Expectation:
    defined = ~np.isnan(gaps)
    if not defined.any():
        return Expectation(math.nan, math.nan, math.nan, math.nan)
    log_weights, scores = prior.log_weights[defined], (gaps / spreads)[defined].clip(-1e100, 1e100)
    below, above = (float(log_sum_exp(log_weights + log_ndtr(side * scores))) for side in (1, -1))
    surprise = float(ndtri_exp(below) if below < above else -ndtri_exp(above))

    weights = np.exp(prior.log_weights)
    weights[(weights < 0.02 * weights.max()) | np.isnan(gaps)] = 0
    weights, gaps = weights / weights.sum(), np.nan_to_num(gaps)
    gap = float(weights @ gaps)
    sd = float(np.sqrt(weights @ (spreads**2 + (gaps - gap) ** 2)))
    return Expectation(surprise, value - gap, sd, gap / sd)
