"""The distributions that engineers use, built from moments and bounds.

`mean`, `sd` and `cov` are always those of the variable itself.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from estimators.priors import quantiles
from estimators.priors.marginal import Marginal, PriorError
from estimators.priors.truncation import parent_normal

Parameters = Mapping[str, float]

_AGREEMENT = 1e-3  # redundant parameters may differ by this fraction, as rounded figures do


@dataclass(frozen=True)
class Family:
    parameters: tuple[str, ...]
    _build: Callable[[Parameters], Marginal]

    def marginal(self, given: Parameters) -> Marginal:
        _require_positive(given, "sd", "cov", "log_sd")
        try:
            return self._build(given)
        except (OverflowError, ZeroDivisionError):
            raise PriorError("these parameters are too extreme to compute with") from None


def _normal(given: Parameters) -> Marginal:
    return Marginal(quantiles.normal, _moments(given))


def _lognormal(given: Parameters) -> Marginal:
    _require_positive(given, "mean", "median", "mode")
    # Each measure of location is exp(log_mean + power * log_sd²).
    powers = {"mean": 0.5, "median": 0.0, "mode": -1.0}
    locations = [key for key in powers if key in given]
    if not locations:
        raise PriorError("needs `mean`, `median` or `mode`")
    location, power = given[locations[0]], powers[locations[0]]

    if "log_sd" in given:
        log_variance = given["log_sd"] ** 2
    elif "cov" in given:
        log_variance = math.log1p(given["cov"] ** 2)
    elif "sd" in given:
        ratio = (given["sd"] / location) ** 2
        log_variance = _solve_positive(lambda v: (1 - 2 * power) * v + _log_expm1(v) - math.log(ratio))
    else:
        raise PriorError("needs `sd`, `cov` or `log_sd`")

    log_mean = math.log(location) - power * log_variance
    implied = {key: math.exp(log_mean + powers[key] * log_variance) for key in powers}
    cov = math.sqrt(math.expm1(log_variance))
    _require_agreement(given, implied | {"cov": cov, "sd": cov * implied["mean"]})
    return Marginal(quantiles.lognormal, (log_mean, math.sqrt(log_variance)))


def _gumbel(given: Parameters) -> Marginal:
    mean, sd = _moments(given)
    scale = sd * math.sqrt(6) / math.pi
    return Marginal(quantiles.gumbel, (mean - np.euler_gamma * scale, scale))


def _gumbel_min(given: Parameters) -> Marginal:
    location, scale = _gumbel(given).parameters
    return Marginal(quantiles.gumbel_min, (location + 2 * np.euler_gamma * scale, scale))


def _weibull(given: Parameters) -> Marginal:
    _require_positive(given, "mean")
    mean, sd = _moments(given)
    target = math.log1p((sd / mean) ** 2)
    inverse_shape = _solve_positive(
        lambda t: special.gammaln(1 + 2 * t) - 2 * special.gammaln(1 + t) - target
    )
    return Marginal(quantiles.weibull, (1 / inverse_shape, mean / math.gamma(1 + inverse_shape)))


def _gamma(given: Parameters) -> Marginal:
    _require_positive(given, "mean")
    mean, sd = _moments(given)
    return Marginal(quantiles.gamma, ((mean / sd) ** 2, sd**2 / mean))


def _exponential(given: Parameters) -> Marginal:
    _require(given, "mean")
    _require_positive(given, "mean")
    _require_agreement(given, {"sd": given["mean"], "cov": 1.0})
    return Marginal(quantiles.exponential, (given["mean"],))


def _uniform(given: Parameters) -> Marginal:
    _require(given, "lower", "upper")
    return Marginal(quantiles.uniform, _bounds(given, -math.inf, math.inf))


def _beta(given: Parameters) -> Marginal:
    mean, sd = _moments(given)
    lower, upper = _bounds(given, 0.0, 1.0)
    widest = math.sqrt((mean - lower) * (upper - mean))
    if sd >= widest:
        raise PriorError(f"with this mean and these bounds the sd must be below {widest:.4g}, not {sd:g}")
    total = (widest / sd) ** 2 - 1
    a = total * (mean - lower) / (upper - lower)
    return Marginal(quantiles.beta, (a, total - a, lower, upper))


def _truncated_normal(given: Parameters) -> Marginal:
    mean, sd = _moments(given)
    if "lower" not in given and "upper" not in given:
        raise PriorError("needs `lower`, `upper` or both")
    lower, upper = _bounds(given, -math.inf, math.inf)
    return Marginal(quantiles.truncated_normal, (*parent_normal(mean, sd, lower, upper), lower, upper))


def _moments(given: Parameters) -> tuple[float, float]:
    """The mean and the standard deviation."""
    _require(given, "mean")
    mean = given["mean"]
    if "cov" not in given:
        if "sd" not in given:
            raise PriorError("needs `sd` or `cov`")
        return mean, given["sd"]
    if mean == 0:
        raise PriorError("`cov` says nothing where the mean is 0; give `sd`")
    sd = given["cov"] * abs(mean)
    _require_agreement(given, {"sd": sd})
    return mean, sd


def _bounds(given: Parameters, default_lower: float, default_upper: float) -> tuple[float, float]:
    lower, upper = given.get("lower", default_lower), given.get("upper", default_upper)
    if lower >= upper:
        raise PriorError(f"`lower` ({lower:g}) must be below `upper` ({upper:g})")
    if "mean" in given and not lower < given["mean"] < upper:
        raise PriorError(
            f"`mean` ({given['mean']:g}) must lie between `lower` ({lower:g}) and `upper` ({upper:g})"
        )
    return lower, upper


def _require(given: Parameters, *keys: str) -> None:
    for key in keys:
        if key not in given:
            raise PriorError(f"needs `{key}`")


def _require_positive(given: Parameters, *keys: str) -> None:
    for key in keys:
        if key in given and given[key] <= 0:
            raise PriorError(f"`{key}` must be positive, not {given[key]:g}")


def _require_agreement(given: Parameters, implied: Parameters) -> None:
    for key, value in implied.items():
        if key in given and not math.isclose(given[key], value, rel_tol=_AGREEMENT):
            raise PriorError(
                f"`{key}` = {given[key]:g} contradicts the other parameters, which make it {value:.6g}"
            )


def _log_expm1(x: float) -> float:
    return x + math.log(-math.expm1(-x))


def _solve_positive(increasing: Callable[[float], float]) -> float:
    """The positive root of an increasing function, to full relative precision."""
    try:
        return math.exp(optimize.brentq(lambda t: increasing(math.exp(t)), -80.0, 5.0, xtol=1e-14))
    except ValueError:
        raise PriorError("the sd is too extreme for this distribution") from None


_MOMENTS = ("mean", "sd", "cov")
_BOUNDS = ("lower", "upper")

FAMILIES: Mapping[str, Family] = {
    "normal": Family(_MOMENTS, _normal),
    "lognormal": Family((*_MOMENTS, "median", "mode", "log_sd"), _lognormal),
    "gumbel": Family(_MOMENTS, _gumbel),
    "gumbel_min": Family(_MOMENTS, _gumbel_min),
    "weibull": Family(_MOMENTS, _weibull),
    "gamma": Family(_MOMENTS, _gamma),
    "exponential": Family(_MOMENTS, _exponential),
    "uniform": Family(_BOUNDS, _uniform),
    "beta": Family(_MOMENTS + _BOUNDS, _beta),
    "truncated_normal": Family(_MOMENTS + _BOUNDS, _truncated_normal),
}
