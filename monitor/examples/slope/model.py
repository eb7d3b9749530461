"""An infinite slope in clay, with a random field of strength given by its Karhunen-Loeve expansion."""

from functools import cache

import numpy as np
from scipy.optimize import brentq

SLIP_PLANES = 100  # evenly spaced over the height


def strength(
    s0, b, u1, u2, u3, u4, u5, u6, u7, u8, u9, u10,
    height, unit_weight, field_sd, correlation_length, depth,
):  # fmt: skip
    """The undrained shear strength at a sample's depth, in kPa."""
    weights = np.column_stack([u1, u2, u3, u4, u5, u6, u7, u8, u9, u10])
    field = field_sd * np.sum(weights * _modes(depth, height, correlation_length), axis=1)
    return s0 + b * unit_weight * depth * np.exp(field)


def sliding(
    s0, b, u1, u2, u3, u4, u5, u6, u7, u8, u9, u10,
    height, angle, unit_weight, field_sd, correlation_length,
):  # fmt: skip
    """The safety margin: the factor of safety of the weakest plane, less 1."""
    depths = height * np.arange(1, SLIP_PLANES + 1) / SLIP_PLANES
    weights = np.column_stack([u1, u2, u3, u4, u5, u6, u7, u8, u9, u10])
    field = field_sd * weights @ _modes(depths, height, correlation_length).T  # a column for each plane
    strength_per_overburden = s0[:, None] / (unit_weight * depths) + b[:, None] * np.exp(field)
    shear_per_overburden = np.sin(np.radians(angle)) * np.cos(np.radians(angle))
    return strength_per_overburden.min(axis=1) / shear_per_overburden - 1


def _modes(depths, height, length):
    """The eigenfunctions of exp(-distance / length), a column each, times the roots of their eigenvalues."""
    w = _frequencies(height, length)
    eigenvalues = 2 * length / (1 + (w * length) ** 2)
    squared_norms = (height + eigenvalues) / 2
    return np.sqrt(eigenvalues / squared_norms) * np.cos(np.outer(depths, w) - np.arctan(1 / (w * length)))


@cache
def _frequencies(height, length, count=10):
    """The frequencies w at which a cosine meets the kernel's boundary conditions at both ends."""

    def phase_mismatch(w, k):
        return w * height - 2 * np.arctan2(1, w * length) - k * np.pi

    return np.array([brentq(phase_mismatch, 0, (k + 1) * np.pi / height, args=(k,)) for k in range(count)])
