"""The `error = …` line that would fit a sensor's readings best."""

from dataclasses import dataclass

import numpy as np

from estimators.checks.error_fits import WORTHWHILE, GaussianError, Residuals
from estimators.evidence.record import EQUAL, Observations, distinct_rows
from estimators.problem import POSTERIOR
from estimators.sampling.pool import Pool
from monitor.assets.asset import Asset, ErrorModel, Sensor
from monitor.updating.likelihood.history import CountedReadings
from monitor.updating.likelihood.sites import request_for
from monitor.updating.predictions import CallPlan, RowCounter

_FEWEST = 12  # readings
_MOST = 5000  # the latest
_NUDGE = 0.02  # in standard normal space; wide enough for a solver that rounds
_UNITS = (("d", 86_400, 3), ("h", 3600, 1), ("min", 60, 1), ("s", 1, 0))  # each from so many of it on


@dataclass(frozen=True)
class Proposal:
    line: str | None  # none if the error as declared fits about as well
    gain: float  # in log-likelihood, over that
    n_readings: int


def proposal(readings: CountedReadings, name: str, pool: Pool) -> Proposal | None:
    """`pool` says where the model is taken as linear. A Student error gets no proposal, nor does a ratio."""
    asset, sensor = readings.asset, readings.asset.sensors[name]
    error, weights = sensor.error, pool.integral(POSTERIOR).weights
    gauges = readings.earlier([name])
    if error.kind not in ("normal", "lognormal") or sensor.sees_processes or not gauges or not weights.any():
        return None
    seen = list(gauges.values())[-1]
    seen = seen.take(np.flatnonzero(seen.relations == EQUAL)[-_MOST:])
    centre = pool.u[np.argmax(pool.log_weights(POSTERIOR) + pool.log_coverage)]
    if len(seen) < _FEWEST or (residuals := _linearised(asset, sensor, seen, centre)) is None:
        return None
    best = residuals.likeliest(may_correlate=error.kind == "normal" and bool(seen.times.all()))
    if best.sd < 1e-9 * max(
        np.abs(seen.values).max(), 1e-3
    ):  # a sensor that is stuck, or simulated without error
        return None
    size = (
        asset.prior.to_physical(centre[None])[0, asset.places[0][error.scale]]
        if isinstance(error.scale, str)
        else error.scale
    )
    sd = float(np.sqrt(np.log1p(size**2)) if error.kind == "lognormal" else size)
    declared = GaussianError(sd, error.correlation_time, error.noise_sd)
    gain = residuals.log_likelihood(best) - residuals.log_likelihood(declared)
    return Proposal(_line(error, best) if gain > WORTHWHILE else None, max(gain, 0.0), len(seen))


def _linearised(asset: Asset, sensor: Sensor, seen: Observations, centre: np.ndarray) -> Residuals | None:
    sites, numbers = distinct_rows(seen.sites)
    u = centre + _NUDGE * np.eye(len(centre) + 1, len(centre), k=-1)
    plan = CallPlan(asset, {sensor.name: request_for(sensor, sites)}, RowCounter())
    predictions, values = plan.run(asset.prior.to_physical(u).T)[sensor.name][numbers], seen.values
    if sensor.error.kind == "lognormal":
        predictions, values = np.log(predictions), np.log(values)
    if not np.isfinite(predictions).all():
        return None
    slopes = (predictions[:, 1:] - predictions[:, :1]) / _NUDGE
    loads = np.column_stack([slopes, np.full(len(seen), sensor.error.bias_sd)])
    return Residuals(values - predictions[:, 0] + slopes @ centre, loads, seen.times)


def _line(declared: ErrorModel, best: GaussianError) -> str:
    if declared.kind == "lognormal":
        return f'error = {{ kind = "lognormal", cov = {_figure(np.sqrt(np.expm1(best.sd**2)))} }}'
    keys = [f"sd = {_figure(best.sd)}", *([f"bias_sd = {declared.bias_sd!r}"] if declared.bias_sd else [])]
    if seconds := best.correlation_time:
        unit, length = next((unit, length) for unit, length, least in _UNITS if seconds >= least * length)
        keys.append(f'correlation_time = "{_figure(seconds / length)}{unit}"')
    if best.noise_sd:
        keys.append(f"noise_sd = {_figure(best.noise_sd)}")
    return f'error = {{ kind = "normal", {", ".join(keys)} }}'


def _figure(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"
