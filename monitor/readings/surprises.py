"""A reading's surprise, as it is stored and judged."""

import math

SURPRISING = 4.0  # one reading in 16,000 by chance
WILD = 6.0  # one in 500 million: it may be false
BAND_REACH = 1.96  # either way, for 95 %
SET_ASIDE = "set aside as an outlier"  # a stored reading's note

_LARGEST = 1e300


def is_surprising(surprise: float | None) -> bool:
    return surprise is not None and abs(surprise) > SURPRISING


def storable(surprise: float | None) -> float | None:
    """Finite, so that JSON can still say that a reading which the model rules out was surprising."""
    if surprise is None or math.isnan(surprise):
        return None
    return max(-_LARGEST, min(_LARGEST, float(surprise)))
