"""Crack growth by Paris' law, written about a reference length: da/dn = rate (a / 15 mm)^(m/2).

With the reference in the middle of the measured range, the rate and the exponent are nearly independent.
"""

import numpy as np

REFERENCE = 15.0  # mm


def crack(ln_rate, m, a_start, cycles):
    """What the sensor should read: the crack length in mm. Infinite once the crack has run away."""
    e = _exponent(m)
    growth = e * cycles / _cycle_scale(ln_rate, e, a_start)
    return a_start * np.exp(np.log1p(np.maximum(growth, -1)) / e)


def fracture(ln_rate, m, scatter, a_start, a_crit, cycles):
    """The safety margin: the panel's life, less the cycles that it must last."""
    e = _exponent(m)
    life = _cycle_scale(ln_rate, e, a_start) * np.expm1(e * np.log(a_crit / a_start)) / e
    return life * scatter - cycles


def _cycle_scale(ln_rate, e, a_start):
    """The cycles in which the crack would double if it kept its first rate of growth."""
    return REFERENCE * (a_start / REFERENCE) ** e / np.exp(ln_rate)


def _exponent(m):
    """1 - m/2, moved just off zero, where the formulas would divide by it."""
    return np.where(m == 2, 1e-12, 1 - m / 2)
