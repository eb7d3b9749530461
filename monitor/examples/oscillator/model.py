"""An oscillator of unit mass: x'' + 2 eta omega x' + omega^2 x = f(t)."""

import numpy as np


def frequency(omega):
    return omega / (2 * np.pi)


def displacement(omega, eta):
    """The system, with a 1 by 1 matrix for each row. What all rows share is given once."""
    return {
        "M": [[1]],
        "C": (2 * eta * omega)[:, None, None],
        "K": (omega**2)[:, None, None],
        "load": [1],
        "response": [1],
    }
