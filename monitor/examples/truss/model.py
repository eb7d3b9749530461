"""Midspan deflection of a statically determinate truss, by virtual work."""

import numpy as np


def deflection(P1, P2, P3, P4, P5, P6, E1, E2, A1, A2, allowed):
    """The safety margin in m: the allowed deflection less the actual one."""
    outer, middle, inner = P1 + P6, P2 + P5, P3 + P4  # loads placed symmetrically act alike
    from_chords = (36 * outer + 100 * middle + 140 * inner) / (E1 * A1)
    from_diagonals = 2 * np.sqrt(2) * (outer + 3 * middle + 5 * inner) / (E2 * A2)
    return allowed - np.abs(from_chords + from_diagonals)
