"""Monte Carlo on the text of a case, with SciPy's distributions: the check on the exact answers."""

import inspect
import tomllib

import numpy as np
from scipy import optimize, special, stats


def brute_force(case, samples, seed=0, spread=1.0):
    """For each update: the probability, its standard error, and the effective count of the rarer outcome.

    A `spread` above 1 draws that much wider than the prior, with weights to match, to reach the tails.
    """
    asset, model, rng = tomllib.loads(case.asset), {}, np.random.default_rng(seed)
    exec(case.model, model)
    normals = spread * rng.normal(size=(len(asset["variables"]), samples))
    rows = {
        name: _quantiles(u, **keys)
        for u, (name, keys) in zip(normals, asset["variables"].items(), strict=True)
    }

    def call(name):
        return model[name](*(rows[argument] for argument in inspect.signature(model[name]).parameters))

    margin, sensors = call("g"), asset.get("sensors", {})
    failed = (np.min(list(margin.values()), axis=0) if isinstance(margin, dict) else margin) <= 0
    predicted = {
        name: rows[keys["variable"]] if "variable" in keys else call(name) for name, keys in sensors.items()
    }
    log_weights, results = (normals**2).sum(axis=0) * (spread**-2 - 1) / 2, []
    for step in case.steps:
        for reading in step:
            error, prediction = sensors[reading["sensor"]]["error"], predicted[reading["sensor"]]
            if error["kind"] == "lognormal":
                misfit, sd = np.log(reading["value"] / prediction), np.sqrt(np.log1p(error["cov"] ** 2))
            else:
                misfit, sd = reading["value"] - prediction, rows.get(error["sd"], error["sd"])
            log_weights -= (misfit / sd) ** 2 / 2 + np.log(sd)
        weights = np.exp(log_weights - log_weights.max())
        weights /= weights.sum()
        probability = weights @ failed
        effective = min(w.sum() ** 2 / max(w @ w, 1e-300) for w in (weights[failed], weights[~failed]))
        results.append((probability, np.linalg.norm(weights * (failed - probability)), effective))
    return np.array(results).T


def _quantiles(u, dist, mean, cov=None, sd=None):
    if dist == "normal":
        return mean + (sd or cov * mean) * u
    if dist == "lognormal":
        return mean / np.sqrt(1 + cov**2) * np.exp(np.sqrt(np.log1p(cov**2)) * u)
    family, shape = stats.gumbel_r, ()
    if dist == "weibull":
        family = stats.weibull_min
        shape = (optimize.brentq(lambda k: family.std(k) / family.mean(k) - cov, 1, 60),)
    tail = special.ndtr(-np.abs(u))
    x = np.where(u < 0, family.ppf(tail, *shape), family.isf(tail, *shape))
    return mean + cov * mean * (x - family.mean(*shape)) / family.std(*shape)
