"""A two-storey shear frame on shaking ground. One analysis serves the sensors and the limit state."""

import numpy as np


def frame(a1, a2, a3, a4, storey_stiffness, lower_mass, upper_mass, damping_ratio):
    k1, k2 = storey_stiffness * a1, storey_stiffness * a2
    m1, m2 = lower_mass * a3, upper_mass * a4
    M = _matrices(m1, 0 * m1, m2)
    K = _matrices(k1 + k2, -k2, k2)

    # The squared circular frequencies are the roots of a quadratic.
    lower, upper = (k1 + k2) / m1, k2 / m2
    w2 = np.sqrt((lower + upper) / 2 + np.sqrt((lower - upper) ** 2 / 4 + k2**2 / (m1 * m2)))
    w1 = np.sqrt(k1 * k2 / (m1 * m2)) / w2

    # Rayleigh damping, with the same ratio in both modes.
    C = (2 * damping_ratio / (w1 + w2))[:, None, None] * ((w1 * w2)[:, None, None] * M + K)
    return {
        "M": M,
        "C": C,
        "K": K,
        "load": -np.column_stack([m1, m2]),  # per unit of ground acceleration
        "response": [-1, 1],  # the upper storey's drift, x2 - x1
        "f1_squared": (w1 / (2 * np.pi)) ** 2,
        "f2_squared": (w2 / (2 * np.pi)) ** 2,
    }


def _matrices(first, coupling, second):
    """A symmetric 2 by 2 matrix for each row."""
    return np.column_stack([first, coupling, coupling, second]).reshape(-1, 2, 2)
