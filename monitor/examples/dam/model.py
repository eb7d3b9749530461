"""The hydrostatic-season-time model of a dam's displacement, in mm downstream."""

import numpy as np

YEAR = 365.25  # days


def irreversible(creep, days):
    return creep * days / YEAR


def displacement(offset, linear, quadratic, winter, spring, creep, level, days, lowest, highest):
    head = (level - lowest) / (highest - lowest)
    angle = 2 * np.pi * days / YEAR
    hydrostatic = linear * head + quadratic * head**2
    seasonal = winter * np.cos(angle) + spring * np.sin(angle)
    return offset + hydrostatic + seasonal + irreversible(creep, days)


def excess(offset, linear, quadratic, winter, spring, creep, level, days, lowest, highest, limit):
    """The safety margin: how far the displacement stays below the limit."""
    return limit - displacement(
        offset, linear, quadratic, winter, spring, creep, level, days, lowest, highest
    )
