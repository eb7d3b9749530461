"""What a sensor will read, or a variable is, given each sample."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, stdtr

from estimators.arrays import Floats, Integers
from monitor.assets.asset import Asset, Quantity, Sensor
from monitor.decisions.inquiry import Inquiry
from monitor.errors import QuestionError
from monitor.readings.reading import Reading
from monitor.updating.likelihood.evidence import increments_of
from monitor.updating.likelihood.revision import Revision
from monitor.updating.likelihood.sites import DAYS, by_gauge, days_since_start, observations_by_sensor
from monitor.updating.outputs import OutputPredictor, Point
from monitor.updating.questions.evaluation import LimitStateEvaluator

_DEFINED = 0.99


@dataclass(frozen=True)
class Spread:
    """For each sample, a distribution on the scale where errors add. With no `scales` it is a point."""

    centres: Floats
    scales: Floats | None = None
    dof: float | None = None  # for Student's
    is_logged: bool = False

    def take(self, rows: Integers) -> Spread:
        return replace(
            self, centres=self.centres[rows], scales=None if self.scales is None else self.scales[rows]
        )

    def below(self, edges: Floats) -> Floats:
        """The chance of lying at or below each edge, one row each."""
        if self.scales is None:
            return (self.centres <= edges[:, None]).astype(float)
        z = (edges[:, None] - self.centres) / self.scales
        return np.asarray(stdtr(self.dof, z) if self.dof else ndtr(z))

    def draws(self, rng: np.random.Generator) -> Floats:
        return self.centres + (
            0 if self.scales is None else self.scales * rng.standard_normal(len(self.scales))
        )

    def quantile(self, weights: Floats, level: float) -> float:
        reach = 0 if self.scales is None else 1e4 * self.scales
        low, high = np.min(self.centres - reach), np.max(self.centres + reach)
        if low == high:
            return float(low)
        tolerance = 1e-4 * np.sqrt(
            weights @ (self.centres - weights @ self.centres) ** 2 + np.min(1e-4 * reach) ** 2
        )

        def excess(edge: float) -> float:
            return float(self.below(np.array([edge]))[0] @ weights - level)

        return float(brentq(excess, low - (high - low), high, xtol=tolerance + 1e-300, maxiter=500))

    def moments(self, weights: Floats) -> tuple[float, float]:
        """The mean and the standard deviation, on the readings' own scale."""
        means, variances = self.centres, np.zeros(len(weights)) if self.scales is None else self.scales**2
        if self.is_logged:
            means = np.exp(means + variances / 2)
            variances = means**2 * np.expm1(variances)
        elif self.dof:
            variances = variances * (self.dof / (self.dof - 2) if self.dof > 2 else np.inf)
        mean = weights @ means
        return float(mean), float(np.sqrt(weights @ (variances + (means - mean) ** 2)))

    def restored(self, value: float) -> float:
        return float(np.exp(value)) if self.is_logged else value


def measured_by(asset: Asset, sensor: Sensor, reading: Reading) -> tuple[Quantity, Point]:
    """What the reading measures, without its error."""
    at = {**reading.conditions, **sensor.at}
    if asset.start and reading.time:
        at.setdefault(DAYS, days_since_start(asset, reading.time))
    quantity = Quantity(
        name=sensor.name,
        source=sensor.source,
        at=at,
        unit=sensor.unit,
        sees_renewals=bool(sensor.renewals),
        sees_processes=sensor.sees_processes,
    )
    return quantity, (at, asset.stages.index(reading.stage) if reading.stage else 0)


def variable_as_quantity(asset: Asset, name: str) -> Quantity:
    return Quantity(
        name=name,
        source=name,
        at={},
        unit=asset.units.get(name),
        sees_renewals=any(name in event.renewed for event in asset.events),
        sees_processes=name in asset.processes,
    )


def spread_of(inquiry: Inquiry, predictor: OutputPredictor, reading: Reading, rows: Integers) -> Spread:
    """For some rows of the pool of the update that led to `inquiry`. A `custom` error is left out."""
    fit, asset, values = inquiry.updater.fit, predictor.method.asset, predictor.values[:, rows]
    sensor = asset.sensors[reading.sensor]
    error, is_logged = sensor.error, sensor.error.kind == "lognormal"
    if sensor.sees_processes or error.kind == "custom":
        quantity, point = measured_by(asset, sensor, reading)
        centres = predictor.evaluator.at(quantity, [point], values)[0]
        if error.kind == "custom":
            return Spread(centres)
        size = float(error.scale)
        scale = (
            np.sqrt(np.log1p(size**2)) if is_logged else np.linalg.norm([size, error.bias_sd, error.noise_sd])
        )
        return Spread(np.log(centres) if is_logged else centres, np.full(len(rows), scale), None, is_logged)

    # How far a reading of a handy value would lie from each sample's expectation tells what that is.
    handy = 1.0 if error.kind in ("lognormal", "ratio") else 0.0
    seen = by_gauge(asset, observations_by_sensor(asset, [replace(reading, value=handy)]))
    increments = increments_of(asset, fit.evidence.tips, seen)
    evaluator = LimitStateEvaluator(asset, {}, predictor.evaluator.counter)
    revision = Revision(evaluator, increments, fit.remembered, np.random.default_rng(0))
    [comparison] = revision.compare_each(values, predictor.pool.evaluations.take(rows)).values()
    [increment] = increments.values()
    scores, spreads = comparison.scores()
    scales = spreads[0] * increment.origins.units[0]
    centres = (0.0 if is_logged else handy) - scores[0] * scales
    return Spread(
        centres, scales * np.abs(centres) if error.kind == "ratio" else scales, error.dof, is_logged
    )


def defined(spread: Spread, weights: Floats, what: str) -> tuple[Spread, Floats]:
    """Without the samples for which the model has no answer, if those are few."""
    rows = np.flatnonzero(
        np.isfinite(spread.centres) & (True if spread.scales is None else spread.scales > 0)
    )
    if (share := weights[rows].sum()) < _DEFINED:
        raise QuestionError(
            f"the model gives no number for `{what}` there, in {1 - share:.0%} of the posterior"
        )
    return spread.take(rows), weights[rows] / share
