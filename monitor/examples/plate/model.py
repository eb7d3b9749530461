"""Crack growth by Paris' law, da/dn = C (dS sqrt(pi a))^m, integrated in closed form.

Arguments are matched by name to asset.toml. Variables and conditions arrive as NumPy arrays with one
row per evaluation, so use np.where and np.maximum in place of if and max.
"""

import numpy as np


def crack(a0, dS, lnC, m, cycles):
    """What the sensor should read: the crack size in mm. Infinite once the crack has run away."""
    e = _exponent(m)
    growth = e * _rate(dS, lnC, m) * cycles / a0**e
    return a0 * np.exp(np.log1p(np.maximum(growth, -1)) / e)


def fracture(a0, dS, lnC, m, a_crit, cycles):
    """The safety margin: the cycles that the crack needs to become critical, less those applied."""
    e = _exponent(m)
    life = a0**e * np.expm1(e * np.log(a_crit / a0)) / (e * _rate(dS, lnC, m))
    return life - cycles


def _rate(dS, lnC, m):
    """da/dn for a crack of 1 mm. A stress range at or below zero gives practically no growth."""
    stress_intensity = np.maximum(dS, 0) * np.sqrt(np.pi)
    return np.where(dS > 0, np.exp(lnC) * stress_intensity**m, 1e-100)


def _exponent(m):
    """1 - m/2, moved just off zero, where the formulas would divide by it."""
    return np.where(m == 2, 1e-12, 1 - m / 2)
