"""Rice's out-crossing rate and the Poisson approximation of first passage (Eq. 15 to 17).

Crossings of a lightly damped response come in clumps, so this overstates the probability by a slowly varying
factor. It is smooth in the system's parameters and has no noise, which makes it a guide for placing samples.
"""

import numpy as np
from scipy import special

from estimators.arrays import LOG_2PI, Floats, log_sum_exp
from estimators.dynamics.excitation import Excitation

_TINY = 1e-300


def log_rice_probability(
    h: Floats, thresholds: Floats, double_barrier: bool, excitation: Excitation
) -> Floats:
    """For each row of impulse responses. The velocity is the response's change over one step, so that
    modes too fast for the grid do not swell it."""
    variances = excitation.variances(h)
    step_sd = np.sqrt(excitation.variances(np.diff(h, prepend=0.0))[:, 1:])
    sd = np.sqrt(variances[:, 1:])
    beta = thresholds[:, None] / sd

    # The step, given that the response is at the threshold, is normal with this mean and spread.
    rho = np.clip(np.diff(variances) / (2 * sd * step_sd), -1.0, 1.0)
    mean, spread = rho * beta, np.sqrt(np.maximum(1 - rho**2, 1e-12))
    x = np.clip(mean / spread, -30.0, 30.0)
    mean_rise = spread * np.exp(-0.5 * (x**2 + LOG_2PI)) + mean * special.ndtr(x)

    log_crossings = np.log(np.maximum(mean_rise * step_sd / sd, _TINY)) - 0.5 * (beta**2 + LOG_2PI)  # Eq. 16
    log_count = log_sum_exp(log_crossings.T) + np.log(2.0) * double_barrier
    at_least_one = -np.expm1(-np.exp(np.clip(log_count, -40.0, 40.0)))  # Eq. 17
    return np.where(log_count < -40, log_count, np.log(at_least_one))
