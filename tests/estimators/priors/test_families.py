"""The listed distributions have the moments that they were given, and sound tails."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from estimators.priors.families import FAMILIES
from estimators.priors.marginal import PriorError

BY_MOMENTS = [
    ("normal", {"mean": -33, "sd": 0.47}),
    ("normal", {"mean": -20, "cov": 0.1}),
    ("lognormal", {"mean": 0.272, "sd": 0.189}),
    ("lognormal", {"mean": 2.1e11, "cov": 1e-4}),
    ("gumbel", {"mean": 50, "sd": 10}),
    ("gumbel_min", {"mean": 50, "cov": 0.2}),
    ("weibull", {"mean": 400, "cov": 0.05}),
    ("weibull", {"mean": 2, "sd": 3}),
    ("gamma", {"mean": 5, "sd": 0.5}),
    ("gamma", {"mean": 5, "cov": 1.5}),
    ("exponential", {"mean": 2, "sd": 2}),
    ("beta", {"mean": 0.3, "sd": 0.1}),
    ("beta", {"mean": 38, "sd": 3, "lower": 25, "upper": 45}),
    ("truncated_normal", {"mean": 1, "sd": 0.6, "lower": 0}),
    ("truncated_normal", {"mean": 1, "sd": 0.99, "lower": 0}),
    ("truncated_normal", {"mean": 1, "sd": 0.01, "upper": 2}),
    ("truncated_normal", {"mean": 3, "sd": 1, "lower": 1, "upper": 6}),
]


def quantile(name, z, **given):
    return FAMILIES[name].marginal(given).from_normal(np.asarray(z, dtype=float))


@pytest.mark.parametrize(("name", "given"), BY_MOMENTS)
def test_moments_are_those_of_the_variable_itself(name, given):
    z = np.linspace(-12, 12, 2401)
    x, density = quantile(name, z, **given), stats.norm.pdf(z)
    mean = integrate.trapezoid(x * density, z)
    sd = np.sqrt(integrate.trapezoid((x - mean) ** 2 * density, z))
    assert mean == pytest.approx(given["mean"], rel=1e-7)
    assert sd == pytest.approx(given.get("sd") or given["cov"] * abs(given["mean"]), rel=1e-6)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("name", "given"), [*BY_MOMENTS, ("uniform", {"lower": -1, "upper": 3})])
def test_quantiles_are_finite_and_monotone_however_far_out(name, given):
    x = quantile(name, [-1e3, *np.linspace(-40, 40, 1601), 1e3], **given)
    assert np.isfinite(x).all()
    assert (np.diff(x) >= 0).all()
    assert given.get("lower", -np.inf) <= x[0] < x[-1] <= given.get("upper", np.inf)


@pytest.mark.parametrize(
    ("name", "reference"),
    [
        ("lognormal", stats.lognorm(0.5, scale=3)),
        ("gumbel", stats.gumbel_r(45, 8)),
        ("gumbel_min", stats.gumbel_l(45, 8)),
        ("weibull", stats.weibull_min(2.5, scale=7)),
        ("gamma", stats.gamma(3.5, scale=2)),
        ("exponential", stats.expon(scale=2)),
    ],
)
def test_both_tails_lead_back_to_their_probability(name, reference):
    z = np.array([0.1, 3, 8.5, 20, 37])
    moments = {"mean": reference.mean(), "sd": reference.std()}
    assert reference.logcdf(quantile(name, -z, **moments)) == pytest.approx(special.log_ndtr(-z), rel=1e-9)
    assert reference.logsf(quantile(name, z, **moments)) == pytest.approx(special.log_ndtr(-z), rel=1e-9)


def test_beta_keeps_its_digits_at_both_bounds():
    z, reference = np.array([1, 5, 12, 30]), stats.beta(3, 8)
    near_lower = quantile("beta", -z, mean=reference.mean(), sd=reference.std())
    near_upper = quantile("beta", z, mean=reference.mean() - 1, sd=reference.std(), lower=-1, upper=0)
    mirrored = quantile("beta", z, mean=-reference.mean(), sd=reference.std(), lower=-1, upper=0)
    assert reference.logcdf(near_lower) == pytest.approx(special.log_ndtr(-z), rel=1e-9)
    assert reference.logsf(near_upper[:3] + 1) == pytest.approx(special.log_ndtr(-z[:3]), rel=1e-9)
    assert -mirrored == pytest.approx(near_lower, rel=1e-9, abs=0)


def test_the_half_normal_is_a_truncated_normal_to_its_last_digits():
    z = np.array([-30, -9, -4.6, -4, 0, 4, 30])
    x = quantile("truncated_normal", z, mean=np.sqrt(2 / np.pi), sd=np.sqrt(1 - 2 / np.pi), lower=0)
    exact = np.sqrt(2) * np.where(z < 0, special.erfinv(special.ndtr(z)), special.erfcinv(special.ndtr(-z)))
    assert x == pytest.approx(exact, rel=1e-8, abs=0)


@pytest.mark.parametrize(
    ("given", "log_mean", "log_sd"),
    [
        ({"mode": 1.3, "sd": 1}, 0.510237, 0.497868),
        ({"mode": 0.95, "sd": 0.1}, -0.040619, 0.103315),
        ({"mode": 1.2, "log_sd": 1}, np.log(1.2) + 1, 1),
        ({"median": 2, "log_sd": 0.3}, np.log(2), 0.3),
        ({"mean": 2, "log_sd": 0.3}, np.log(2) - 0.045, 0.3),
        ({"median": 2, "cov": 1}, np.log(2), np.sqrt(np.log(2))),
        ({"median": 1, "sd": np.sqrt(2)}, 0, np.sqrt(np.log(2))),
    ],
)
def test_lognormal_parameterisations(given, log_mean, log_sd):
    logs = np.log(quantile("lognormal", [0, 1], **given))
    assert logs == pytest.approx([log_mean, log_mean + log_sd], abs=2e-6)


@pytest.mark.parametrize(
    ("name", "given", "complaint"),
    [
        ("normal", {"mean": 1}, "needs `sd` or `cov`"),
        ("normal", {"mean": 1, "sd": -1}, "`sd` must be positive"),
        ("normal", {"mean": 0, "cov": 0.1}, "mean is 0"),
        ("normal", {"mean": 10, "sd": 2, "cov": 0.1}, "contradicts"),
        ("lognormal", {"mean": 2, "median": 2, "cov": 0.5}, "`median` = 2 contradicts"),
        ("lognormal", {"mean": 2, "sd": 0.5, "log_sd": 0.5}, "`sd` = 0.5 contradicts"),
        ("lognormal", {"mean": -2, "sd": 1}, "`mean` must be positive"),
        ("lognormal", {"mean": 2, "log_sd": 50}, "too extreme"),
        ("exponential", {"mean": 1, "sd": 2}, "contradicts"),
        ("uniform", {"lower": 2, "upper": 1}, "must be below"),
        ("beta", {"mean": 0.5, "sd": 0.5}, "must be below 0.5"),
        ("beta", {"mean": 30, "sd": 2}, "must lie between"),
        ("truncated_normal", {"mean": 1, "sd": 0.5}, "needs `lower`"),
        ("truncated_normal", {"mean": 1, "sd": 1.1, "lower": 0}, "no truncated normal"),
        ("truncated_normal", {"mean": 1, "sd": 0.6, "lower": 0, "upper": 2}, "no truncated normal"),
        ("truncated_normal", {"mean": 1, "sd": 5, "lower": 0, "upper": 2}, "no truncated normal"),
    ],
)
def test_impossible_parameters_are_refused(name, given, complaint):
    with pytest.raises(PriorError, match=complaint):
        FAMILIES[name].marginal(given)
