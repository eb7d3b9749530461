"""Quantiles at Φ(z), accurate in both tails.

Φ(z) rounds to 1 from z = 8.3, so each function works with the smaller tail or with logarithms.
Parameters broadcast against z.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from estimators.arrays import Floats

Z_LIMIT = 37.5  # Φ(−z) underflows just beyond this
_BETA_Z_LIMIT = 33.0  # SciPy's incomplete beta function turns to noise from about Φ(−35)
_LOG_SQRT_2PI = 0.5 * np.log(2 * np.pi)


def normal(z: Floats, mean: Floats, sd: Floats) -> Floats:
    return mean + sd * z


def lognormal(z: Floats, log_mean: Floats, log_sd: Floats) -> Floats:
    x = np.asarray(log_sd * z)
    x += log_mean
    return np.exp(np.minimum(x, 709.0, out=x), out=x)  # exp overflows from 709.8


def exponential(z: Floats, mean: Floats) -> Floats:
    return mean * _cumulative_hazard(z)


def weibull(z: Floats, shape: Floats, scale: Floats) -> Floats:
    return scale * _cumulative_hazard(z) ** (1 / shape)


def gumbel(z: Floats, location: Floats, scale: Floats) -> Floats:
    return location - scale * np.log(_cumulative_hazard(-z))


def gumbel_min(z: Floats, location: Floats, scale: Floats) -> Floats:
    return location + scale * np.log(_cumulative_hazard(z))


def uniform(z: Floats, lower: Floats, upper: Floats) -> Floats:
    inset = (upper - lower) * smaller_tail(z)
    return np.where(z <= 0, lower + inset, upper - inset)


def gamma(z: Floats, shape: Floats, scale: Floats) -> Floats:
    return scale * from_both_tails(z, special.gammaincinv, special.gammainccinv, shape)


def beta(z: Floats, a: Floats, b: Floats, lower: Floats, upper: Floats) -> Floats:
    """Measured from the bound nearer to the mean, where a skewed distribution needs the digits."""
    mirrored = a > b
    z = np.clip(np.where(mirrored, -z, z), -_BETA_Z_LIMIT, _BETA_Z_LIMIT)
    inset = (upper - lower) * from_both_tails(z, _beta_ppf, _beta_isf, np.minimum(a, b), np.maximum(a, b))
    return np.clip(np.where(mirrored, upper - inset, lower + inset), lower, upper)


def truncated_normal(z: Floats, centre: Floats, spread: Floats, lower: Floats, upper: Floats) -> Floats:
    """The normal with mean `centre` and sd `spread`, cut to [lower, upper]. One bound may be infinite."""
    a, b = (lower - centre) / spread, (upper - centre) / spread
    log_p, log_q = special.log_ndtr(z), special.log_ndtr(-z)
    log_below = np.logaddexp(log_q + special.log_ndtr(a), log_p + special.log_ndtr(b))
    log_above = np.logaddexp(log_q + special.log_ndtr(-a), log_p + special.log_ndtr(-b))
    standard = special.ndtri_exp(np.minimum(log_below, log_above))
    x = centre + spread * np.where(log_below < log_above, standard, -standard)

    # Next to a bound that sum cancels to noise, so there the distance from the bound is expanded instead.
    log_mass = _log_normal_mass(a, b)
    with np.errstate(over="ignore", invalid="ignore"):
        for bound, edge, log_tail, inwards in ((lower, a, log_p, 1), (upper, b, log_q, -1)):
            step = np.exp(log_tail + log_mass + edge**2 / 2 + _LOG_SQRT_2PI)
            near_bound = bound + spread * step * (inwards + edge * step / 2)
            x = np.where(step * (1 + np.abs(edge)) < 1e-5, near_bound, x)
    return np.clip(x, lower, upper)


def smaller_tail(z: Floats) -> Floats:
    """Φ(−|z|), never zero."""
    return special.ndtr(-np.minimum(np.abs(z), Z_LIMIT))


def from_both_tails(
    z: Floats, ppf: Callable[..., Floats], isf: Callable[..., Floats], *parameters: Floats
) -> Floats:
    """Invert the distribution function below the median and the survival function above it."""
    arguments = np.broadcast_arrays(*parameters, smaller_tail(z))
    below = z <= 0
    x = np.empty(z.shape)
    for side, inverse in ((below, ppf), (~below, isf)):
        x[side] = inverse(*(argument[side] for argument in arguments))
    return x


def _cumulative_hazard(z: Floats) -> Floats:
    """−ln(1 − Φ(z)), the standard exponential quantile. Never zero."""
    return -special.log_ndtr(np.minimum(-z, Z_LIMIT))


def _log_normal_mass(a: Floats, b: Floats) -> Floats:
    """ln(Φ(b) − Φ(a)), taken on the side where the two do not round to 1."""
    high = special.log_ndtr(np.minimum(b, -a))
    low = special.log_ndtr(np.minimum(a, -b))
    return high + np.log(-np.expm1(low - high))


def _beta_ppf(a: Floats, b: Floats, p: Floats) -> Floats:
    """SciPy's inverse returns NaN or stalls for some tiny p. There, p = x^a (1 + O(x)) / (a B(a, b))."""
    x = np.exp((np.log(p) + np.log(a) + special.betaln(a, b)) / a)
    inexact = x * (1 + b) > 1e-7
    x *= 1 + (b - 1) / (a + 1) * np.where(inexact, 0.0, x)
    x[inexact] = special.betaincinv(a[inexact], b[inexact], p[inexact])
    return x


def _beta_isf(a: Floats, b: Floats, q: Floats) -> Floats:
    """The upper tail of Beta(a, b) mirrors the lower of Beta(b, a), but 1 − x loses a small x's digits."""
    x = 1 - _beta_ppf(b, a, q)
    small = x < 1e-3
    x[small] = special.betainccinv(a[small], b[small], q[small])
    return x
