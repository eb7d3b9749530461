"""An asset as a JSON document, for whatever has the database but not the asset file."""

import json
import math
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import ndtri

from estimators.priors.marginal import Marginal
from monitor.alerts.watchdog import alert_names
from monitor.assets.asset import Asset, Rate
from monitor.assets.fingerprint import without
from monitor.common.members import declared_name
from monitor.readings.values import time_text
from monitor.version import __version__

_NODES, _WEIGHTS = hermegauss(21)  # all within eight standard deviations, where quantiles are still finite


def describe_asset(asset: Asset, seed: int) -> dict[str, Any]:
    """`seed` is that of the cold start."""
    written = asset.written
    variables = written.get("variables", {})
    in_force = asset.places[asset.era_at(datetime.now(UTC))]
    priors = {name: asset.prior.marginals[asset.prior.names[index]] for name, index in in_force.items()}
    distinct = {id(marginal): marginal for marginal in asset.prior.marginals.values()}
    summaries = {identity: _summary(marginal) for identity, marginal in distinct.items()}
    return {
        "fingerprint": asset.fingerprint,
        "version": __version__,
        "seed": seed,
        "follows_clock": asset.follows_clock,
        "estimator": asdict(asset.estimator),
        "stages": list(asset.stages),
        "sensors": {
            name: {"unit": sensor.unit, "error": written["sensors"][name]["error"]}
            for name, sensor in asset.sensors.items()
        },
        "limit_states": {
            name: {"kind": limit_state.kind} | _as_json(written["limit_states"][name])
            for name, limit_state in asset.limit_states.items()
        },
        "outputs": {
            name: _as_json(written["outputs"][name]) | {"sensors": asset.sensors_of(output)}
            for name, output in asset.outputs.items()
        },
        "start": asset.start and time_text(asset.start.astimezone(UTC)),
        "alerts": [
            {key: getattr(rule, key) for key in ("name", "limit_state", "pf_above", "beta_below", "ahead")}
            | {"severity": rule.policy.severity, "cautious": rule.cautious}
            for rule in asset.alerts
        ],
        "limits": [
            {key: getattr(limit, key) for key in ("name", "sensor", "above", "below")}
            | {"rate_above": _written_rate(limit.rate_above), "severity": limit.policy.severity}
            for limit in asset.limits
        ],
        "alert_names": alert_names(asset),
        "units": dict(asset.units),
        "priors": {
            # An array stands under `arrays`, and a random field under `fields`. Their members, which for a
            # field are standard normal coefficients, stand under `variables`.
            "variables": {
                name: {"written": _written_prior(variables[declared_name(name)])} | summaries[id(marginal)]
                for name, marginal in priors.items()
                if name not in asset.processes
            },
            "arrays": {name: entry for name, entry in variables.items() if "count" in entry},
            "fields": {name: entry for name, entry in variables.items() if "field" in entry},
            "correlations": written.get("correlations", []),
        },
        "processes": written.get("processes", {}),
        "events": _as_json(written.get("events", [])),
        "event_marks": [{"time": time_text(event.time), "note": event.note} for event in asset.events],
    }


def _as_json(written: Any) -> Any:
    """With its dates as text."""
    return json.loads(json.dumps(written, default=str))


def _written_rate(rate: Rate | None) -> dict[str, Any] | None:
    return {"change": rate.change, "per": rate.per} if rate else None


def _written_prior(entry: dict[str, Any]) -> dict[str, Any]:
    return {"dist": "normal", "mean": 0, "sd": 1} if "field" in entry else without(["count"], entry)


def _summary(marginal: Marginal) -> dict[str, float | None]:
    with np.errstate(all="ignore"):
        values = marginal.from_normal(_NODES)
        mean = np.average(values, weights=_WEIGHTS)
        sd = np.sqrt(np.average((values - mean) ** 2, weights=_WEIGHTS))
        q05, q95 = marginal.from_normal(ndtri(np.array([0.05, 0.95])))
    figures = {"mean": mean, "sd": sd, "q05": q05, "q95": q95}
    return {name: float(value) if math.isfinite(value) else None for name, value in figures.items()}
