"""Impulse responses and first-passage probabilities of single systems, against independent answers."""

import numpy as np
import pytest
from scipy import linalg, signal, special

from estimators.dynamics.excitation import Excitation
from estimators.dynamics.filters import Filter, clough_penzien, kanai_tajimi
from estimators.dynamics.impulses import impulse_responses
from estimators.dynamics.passage import Fault, first_passage
from estimators.dynamics.systems import Systems

WHITE = Excitation(dt=0.02, intensity=1.0, envelope=np.ones(301))
TIMES = 0.02 * np.arange(301)


def copies(mass, damping, stiffness, load, response, n=1):
    parts = (np.array(part, dtype=float) for part in (mass, damping, stiffness, load, response))
    return Systems(*(np.broadcast_to(part, (n, *part.shape)) for part in parts))


def oscillator(omega=6.0, zeta=0.05, n=1, load=1.0):
    return copies([[1]], [[2 * zeta * omega]], [[omega**2]], [load], [1], n)


def damped_at_the_base(n=1):
    """Two masses, whose one dashpot makes the damping non-classical."""
    return copies([[2, 0], [0, 1]], [[3, 0], [0, 0]], [[150, -50], [-50, 50]], [2, 1], [-1, 1], n)


def response_of(systems, shaping=None):
    return impulse_responses(systems.state_space().behind(shaping or Filter()), 0.02, 301).on_grid[0]


def estimates(systems, threshold, double=False, excitation=WHITE):
    return first_passage(systems, excitation, threshold, double, np.random.default_rng(1)).log_estimate


@pytest.mark.parametrize(
    ("omega", "zeta", "exact"),
    [
        (5, 0.6, np.exp(-3 * TIMES) * np.sin(4 * TIMES) / 4),
        (5, 1.0, TIMES * np.exp(-5 * TIMES)),
        (4, 1.25, (np.exp(-2 * TIMES) - np.exp(-8 * TIMES)) / 6),
        (5, 0.0, np.sin(5 * TIMES) / 5),
        (0, 0.0, TIMES),
    ],
)
def test_impulse_responses_are_exact_for_any_damping(omega, zeta, exact):
    assert response_of(oscillator(omega, zeta)) == pytest.approx(exact, abs=1e-12)
    assert first_passage(oscillator(omega, zeta), WHITE, 1.0, False, None).faults == Fault.NONE


@pytest.mark.parametrize(
    ("shaping", "numerator", "denominator"),
    [
        (kanai_tajimi(6, 0.05), [0.6, 36], [1, 0.6, 36]),  # the oscillator's own poles, repeated
        (clough_penzien(10, 0.5, 1, 1), [10, 100, 0, 0], [1, 12, 121, 210, 100]),
        (Filter((4.0, 1.0), (2.0, 6.0)), [4, 1], [2, 6]),
    ],
)
def test_a_filter_multiplies_the_transfer_function(shaping, numerator, denominator):
    _, exact = signal.impulse((numerator, np.convolve(denominator, [1, 0.6, 36])), T=TIMES)
    assert response_of(oscillator(), shaping) == pytest.approx(exact, abs=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("double", [False, True])
def test_the_estimate_agrees_with_time_stepping(double):
    envelope, paths = np.minimum(TIMES, 1) * np.exp(-0.2 * TIMES), 40_000
    # The state is (x1, x2, v1, v2, p, p'), where p is the soil of a Kanai-Tajimi filter.
    rates = np.zeros((6, 6))
    rates[[0, 1, 4], [2, 3, 5]] = 1
    rates[[2, 3, 5]] = [[-75, 25, -1.5, 0, 64, 9.6], [50, -50, 0, 0, 64, 9.6], [0, 0, 0, 0, -64, -9.6]]
    step, state, peaks = linalg.expm(0.02 * rates), np.zeros((6, paths)), np.zeros(paths)
    rng = np.random.default_rng(2)
    for factor in envelope[:-1]:
        state[5] += factor * np.sqrt(3 * 0.02) * rng.standard_normal(paths)
        state = step @ state
        peaks = np.maximum(peaks, np.abs(state[1] - state[0]) if double else state[1] - state[0])

    excitation = Excitation(0.02, 3.0, envelope, kanai_tajimi(8, 0.6))
    for threshold in np.quantile(peaks, [0.01, 0.5, 0.95]):
        crude = np.mean(peaks >= threshold)
        values = np.exp(estimates(damped_at_the_base(400), threshold, double, excitation))
        error = np.sqrt(values.var() / len(values) + crude * (1 - crude) / paths)
        assert abs(values.mean() - crude) < 3.5 * error < 0.1 * crude
        assert values.var() < 0.15 * crude**2


@pytest.mark.parametrize("beta", [0.1, 5, 37, 1e4])
@pytest.mark.parametrize("double", [False, True])
def test_one_impulse_has_a_closed_form_however_far_out(beta, double):
    systems, kick = oscillator(zeta=1.0, n=100), Excitation(0.02, 50.0, np.eye(301)[0])
    log_values = estimates(systems, beta * response_of(systems).max(), double, kick)
    ratios = np.exp(log_values - special.log_ndtr(-beta)) / (1 + double)
    assert abs(ratios.mean() - 1) < 1e-6 + 4 * ratios.std() / 10 < 0.15


@pytest.mark.parametrize("beta", [4, 30])
@pytest.mark.parametrize("double", [False, True])
def test_rice_tends_to_the_stationary_rate(beta, double):
    omega, zeta, long = 6.0, 0.5, Excitation(0.005, 1.0, np.ones(40_001))
    threshold = beta / np.sqrt(4 * zeta * omega**3)
    chances = first_passage(oscillator(omega, zeta), long, threshold, double, None)
    crossings = (1 + double) * 200 * omega / (2 * np.pi)
    assert chances.log_rice == pytest.approx(np.log(-np.expm1(-crossings * np.exp(-(beta**2) / 2))), abs=0.03)
    assert chances.log_estimate is None


def test_units_do_not_matter():
    usual = estimates(oscillator(), 0.5)
    for scale in (1e-200, 1e200):
        assert estimates(oscillator(load=scale), 0.5 * scale) == pytest.approx(usual)


def test_a_response_that_is_nil_or_tiny_never_fails():
    assert estimates(oscillator(load=0.0), 0.5) == -np.inf
    assert estimates(oscillator(load=1e-250), 0.5) < -1e50


def test_each_fault_spoils_only_its_own_row():
    rows = [
        ((1, 0.6, 36), Fault.NONE),
        ((1, np.nan, 36), Fault.NOT_FINITE),
        ((0, 0.6, 36), Fault.INDEFINITE_MASS),
        ((-1, 0.6, 36), Fault.INDEFINITE_MASS),
        ((1e-300, 0.6, 1e300), Fault.NOT_FINITE),
        ((1, -0.1, 36), Fault.UNSTABLE),
        ((1, 0.6, -1), Fault.UNSTABLE),
        ((1, 0.6, (2 * np.pi / 0.22) ** 2), Fault.NONE),  # 11 steps a period
        ((1, 0.6, (2 * np.pi / 0.18) ** 2), Fault.COARSE_STEP),
        ((1, 0.0, (2 * np.pi / 0.02) ** 2), Fault.COARSE_STEP),  # zero at every instant
        ((1, 0.6, 1e12), Fault.NONE),  # too stiff to fail
    ]
    mass, damping, stiffness = np.array([row for row, _ in rows]).T[..., None, None]
    systems = Systems(mass, damping, stiffness, *np.ones((2, len(rows), 1)))
    chances = first_passage(systems, WHITE, 0.05, False, np.random.default_rng(1))
    assert chances.faults.tolist() == [fault for _, fault in rows]
    for values in (chances.log_rice, chances.log_estimate):
        assert (np.isnan(values) == (chances.faults != Fault.NONE)).all()
    assert chances.log_estimate[-1] < -690


def test_a_mass_matrix_with_a_positive_diagonal_can_be_singular():
    systems = copies([[1, 1], [1, 1]], np.eye(2), np.eye(2), [1, 1], [1, 0])
    assert np.isnan(estimates(systems, 1.0))


@pytest.mark.parametrize(("load", "fault"), [(1, Fault.NONE), (1000, Fault.COARSE_STEP)])
def test_a_fast_mode_counts_by_its_share_of_the_response(load, fault):
    systems = copies(np.eye(2), np.diag([0.6, 20]), np.diag([36, 1e6]), [1, load], [1, 1])
    assert first_passage(systems, WHITE, 0.5, False, None).faults == fault
