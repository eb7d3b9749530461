"""Radial consolidation towards vertical drains. Each lift drains on its own, and there is no creep."""

import numpy as np

BEARING_FACTOR = 2 + np.pi  # of a wide load on undrained clay


def stresses(ch, days, lifts, unit_weight, drain_cell, drain_factor):
    """The parts of the fill's weight that the clay's grains carry, and that its water still does, in kPa."""
    rate = 8 * ch / (365.25 * drain_factor * drain_cell**2)  # per day
    effective = excess = 0.0
    for day, height in lifts:
        load = unit_weight * height * (days >= day)
        undrained = np.exp(-rate * np.maximum(days - day, 0))
        effective = effective + load * (1 - undrained)
        excess = excess + load * undrained
    return effective, excess


def settlement(mv, ch, days, lifts, unit_weight, thickness, drain_cell, drain_factor):
    """In mm, since kPa / MPa is a thousandth."""
    effective, _ = stresses(ch, days, lifts, unit_weight, drain_cell, drain_factor)
    return mv * effective * thickness


def pore_pressure(ch, days, lifts, unit_weight, drain_cell, drain_factor):
    _, excess = stresses(ch, days, lifts, unit_weight, drain_cell, drain_factor)
    return excess


def final_settlement(mv, fill, unit_weight, thickness):
    return mv * unit_weight * fill * thickness


def stability(su, gain, ch, days, fill, lifts, unit_weight, drain_cell, drain_factor):
    """The safety margin, in kPa: what the clay can bear on that day, less the weight of the fill."""
    effective, _ = stresses(ch, days, lifts, unit_weight, drain_cell, drain_factor)
    return BEARING_FACTOR * (su + gain * effective) - unit_weight * fill
