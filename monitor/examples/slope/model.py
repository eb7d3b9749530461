"""An infinite slope in clay, whose gain in strength with depth scatters as the random field `w`."""

import numpy as np

SLIP_PLANES = 100  # evenly spaced through the clay


def strength(s0, b, w, unit_weight, depth):
    """The undrained shear strength at a sample's depth, in kPa."""
    return s0 + b * unit_weight * depth * np.exp(w(depth))


def sliding(s0, b, w, angle, unit_weight):
    """The safety margin: the factor of safety of the weakest plane, less 1."""
    depths = w.upper * np.arange(1, SLIP_PLANES + 1) / SLIP_PLANES
    gain = b[:, None] * np.exp(w.on(depths))  # a column for each plane
    strength_per_overburden = s0[:, None] / (unit_weight * depths) + gain
    shear_per_overburden = np.sin(np.radians(angle)) * np.cos(np.radians(angle))
    return strength_per_overburden.min(axis=1) / shear_per_overburden - 1
