"""Each kind of evidence, through the whole update, against quadrature or a full covariance matrix."""

import numpy as np
import pytest
from scipy import stats

from tests.cases.case import Case, readings
from tests.cases.checks import assert_agrees
from tests.cases.linear import linear_stream
from tests.cases.small import X, small, with_likelihoods

VALUES = [1.2, 0.7, 0.7, 1.9, 0.9]
LOG_SD = np.sqrt(np.log(1 + 0.3**2))
LAPLACE = "def laplace(value, predicted, x):\n    return -abs(value - predicted) / 0.4 - np.log(0.8)"
KINDS = {
    "normal": ('kind = "normal", sd = 0.5', "x", stats.norm(X, 0.5)),
    "lognormal": (
        'kind = "lognormal", cov = 0.3',
        "np.exp(x / 2)",
        stats.lognorm(LOG_SD, scale=np.exp(X / 2)),
    ),
    "student_t": ('kind = "student_t", scale = 0.3, dof = 3', "x", stats.t(3, X, 0.3)),
    "custom": ('kind = "custom", function = "laplace"', "x", stats.laplace(X, 0.4)),
}


def check(case, folder):
    assert_agrees(case.run(folder, range(10)))
    assert_agrees(case.at_once().run(folder, range(10)))


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_error_kinds(tmp_path, kind):
    error, predicts, law = KINDS[kind]
    case = small(error=error, predicts=predicts, model=LAPLACE, steps=readings("s", VALUES))
    check(with_likelihoods(case, [law.logpdf(value) for value in VALUES]), tmp_path)


@pytest.mark.slow
def test_ratio_errors(tmp_path):
    case = small(error='kind = "ratio", sd = 0.4', steps=readings("s", VALUES))
    check(with_likelihoods(case, [stats.norm.logpdf(X / value, 1, 0.4) for value in VALUES]), tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["normal", "lognormal", "student_t"])
def test_inequalities_among_equalities(tmp_path, kind):
    error, predicts, law = KINDS[kind]
    steps = (
        readings("s", [0.8, 0.8], relation=">=") + readings("s", [1.1]) + readings("s", [0.9], relation="<=")
    )
    case = small(error=error, predicts=predicts, steps=steps)
    check(with_likelihoods(case, [law.logsf(0.8)] * 2 + [law.logpdf(1.1), law.logcdf(0.9)]), tmp_path)


@pytest.mark.slow
def test_an_infinite_prediction_rules_a_sample_out(tmp_path):
    case = small(predicts="np.where(x > 1.3, np.inf, x)", steps=readings("s", VALUES))
    terms = [np.where(X > 1.3, -np.inf, stats.norm.logpdf(value, X, 0.5)) for value in VALUES]
    check(with_likelihoods(case, terms), tmp_path)


@pytest.mark.slow
def test_a_proof_load(tmp_path):
    asset = """name = "proof"
    variables.R = { dist = "lognormal", mean = 100, sd = 15 }
    variables.S = { dist = "gumbel", mean = 50, sd = 10 }
    sensors.test = { variable = "R", error = { kind = "normal", sd = 2 } }
    limit_states.g = {}"""
    r, log_sd, spread = np.linspace(20, 400, 20_000), np.sqrt(np.log(1.0225)), 10 * np.sqrt(6) / np.pi
    weights = stats.lognorm.pdf(r, log_sd, scale=100 / np.sqrt(1.0225)) * stats.norm.cdf((r - 85) / 2)
    exact = weights @ stats.gumbel_r.sf(r, 50 - np.euler_gamma * spread, spread) / weights.sum()
    steps = readings("test", [85], relation=">=")
    check(Case("proof", asset, "def g(R, S):\n    return R - S\n", steps, [exact]), tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("error", "law"),
    [
        ('kind = "normal", sd = "noise"', lambda sd: stats.norm(X[::20, None], sd)),
        ('kind = "student_t", scale = "noise", dof = 4', lambda sd: stats.t(4, X[::20, None], sd)),
    ],
)
def test_an_error_size_is_learned(tmp_path, error, law):
    values = 0.8 + 0.2 * np.random.default_rng(0).standard_normal(24)
    steps = [[step for [step] in readings("s", part)] for part in np.split(values, 4)]
    case = small(error=error, asset='noise = { dist = "lognormal", median = 0.5, log_sd = 0.6 }', steps=steps)
    z = np.linspace(-6, 6, 241)
    sds = 0.5 * np.exp(0.6 * z)
    joint = np.exp(np.cumsum([law(sds).logpdf(value) for value in values], axis=0)[5::6]) * stats.norm.pdf(z)
    joint *= stats.norm.pdf(X[::20, None])
    case.exact = list(joint.sum(axis=2) @ stats.norm.cdf(X[::20] - 3.5) / joint.sum(axis=(1, 2)))
    case.log_evidence = list(np.log(joint.sum(axis=(1, 2)) * 0.01 * 0.05))
    runs = case.run(tmp_path, range(10))
    assert_agrees(runs)
    learned = np.mean([run[-1].posterior["noise"]["mean"] for run in runs.results])
    assert learned == pytest.approx(joint[-1].sum(axis=0) @ sds / joint[-1].sum(), rel=0.02)


CORRELATED = [{"bias_sd": 0.3}, {"correlation_hours": 5}, {"bias_sd": 0.3, "correlation_hours": 5}]


@pytest.mark.slow
@pytest.mark.parametrize("errors", CORRELATED)
def test_correlated_errors(tmp_path, errors):
    check(linear_stream(60, batch=15, **errors), tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("errors", [{}, *CORRELATED])
def test_order_and_batching_do_not_matter(tmp_path, errors):
    case = linear_stream(40, **errors).at_once()
    shuffled = np.random.default_rng(1).permutation(case.steps[0]).tolist()
    case.steps = [shuffled[:1], shuffled[1:9], shuffled[9:10], shuffled[10:]]
    runs = case.run(tmp_path, range(10))
    runs.results = [run[-1:] for run in runs.results]
    assert_agrees(runs)
