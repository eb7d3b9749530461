import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

from estimators.evidence.likelihood import Comparison, Past
from estimators.evidence.record import ErrorLaw, Observations, distinct_rows, record_of


def observations(sites, values, times):
    return Observations(sites[:, None].astype(float), values, np.zeros(len(values), dtype=np.intp), times)


def compare(law, record, truth, past=None):
    return Comparison(law, record, truth[record.sites[:, 0].astype(int)], 0.7, past or Past())


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    seed=st.integers(0, 10**6),
    n=st.integers(2, 30),
    bias_sd=st.sampled_from([0.0, 0.4]),
    tau=st.sampled_from([None, 0.3, 20.0]),
)
def test_any_way_of_adding_readings_gives_the_multivariate_normal(seed, n, bias_sd, tau):
    rng = np.random.default_rng(seed)
    sites, values, times = rng.integers(0, 3, n), rng.standard_normal(n), np.cumsum(rng.uniform(0.1, 3, n))
    truth, law, cut = rng.standard_normal((3, 4)), ErrorLaw("normal", None, bias_sd, tau), rng.integers(1, n)
    correlation = np.exp(-np.abs(times[:, None] - times) / tau) if tau else np.eye(n)
    exact = multivariate_normal(cov=0.49 * correlation + bias_sd**2).logpdf(
        (values[:, None] - truth[sites]).T
    )

    order = rng.permutation(n)
    whole, _, _ = record_of(law, observations(sites[order], values[order], times[order]))
    first, _, tip = record_of(law, observations(sites[:cut], values[:cut], times[:cut]))
    second, _, _ = record_of(law, observations(sites[cut:], values[cut:], times[cut:]), tip)
    for record in (whole, whole.compressed(), first.compressed().joined(second)):
        assert compare(law, record, truth).log_likelihood() == pytest.approx(exact)
    earlier = compare(law, first, truth)
    later = compare(law, second.compressed(), truth, earlier.future)
    assert earlier.log_likelihood() + later.log_likelihood() == pytest.approx(exact)


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.tuples(st.integers(-1, 1), st.integers(0, 2)), min_size=1, max_size=12))
def test_distinct_rows_keep_the_order_of_first_appearance(rows):
    distinct, numbers = distinct_rows(np.array(rows, dtype=float))
    assert list(map(tuple, distinct)) == list(dict.fromkeys(rows))
    assert list(map(tuple, distinct[numbers])) == rows


@pytest.mark.parametrize("tau", [None, 5.0])
def test_repeats_collapse_without_losing_digits(tau):
    rng = np.random.default_rng(0)
    seen = observations(
        np.zeros(50_000), 1e9 + rng.standard_normal(50_000), np.cumsum(rng.uniform(1, 9, 50_000))
    )
    law, truth = ErrorLaw("normal", correlation_time=tau), np.array([[1e9, 1e9 + 0.01]])
    record = record_of(law, seen)[0]
    assert len(record.compressed()) == 1
    whole, short = (compare(law, each, truth).log_likelihood() for each in (record, record.compressed()))
    assert short == pytest.approx(whole, abs=0.05)
