"""Diffusion through two layers whose boundary, the carbonation front, advances as the root of time.

The concentration is 1 at the surface. It and its flux are continuous at the front.
"""

import numpy as np
from scipy.special import erf, erfcx


def carbonation_depth(lambda_H, porosity, saturation, age):
    """The depth of the front, in m."""
    return np.sqrt(4e-5 * lambda_H * porosity**2.74 * (1 - saturation) ** 4.2 * age)


def concentration(lambda_H, porosity, saturation, D1, D2, age, depth):
    front = carbonation_depth(lambda_H, porosity, saturation, age)
    length1, length2 = 2 * np.sqrt(D1 * age), 2 * np.sqrt(D2 * age)  # each layer's diffusion length
    front1, front2 = front / length1, front / length2

    # erfcx(x) = exp(x^2) erfc(x) stays finite where the two factors alone would not.
    flux_factor = np.sqrt(D1 / D2) * np.exp(-(front1**2))
    amplitude = 1 / (erf(front1) + flux_factor * erfcx(front2))
    carbonated = 1 - amplitude * erf(depth / length1)
    depth2 = np.maximum(depth, front) / length2
    sound = amplitude * flux_factor * erfcx(depth2) * np.exp(front2**2 - depth2**2)
    return np.where(depth <= front, carbonated, sound)


def corrosion(lambda_H, porosity, saturation, D1, D2, age, depth, critical):
    """The safety margin: how far the concentration at the reinforcement is below the critical one."""
    return critical - concentration(lambda_H, porosity, saturation, D1, D2, age, depth)
