"""The smoothed failure indicator Φ(−g/σ), whose σ the sequential methods shrink step by step.

It goes by its sharpness 1/σ here, which starts at zero.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import log_ndtr

from estimators.arrays import Floats
from estimators.sampling.weights import furthest


def log_smoothed_failure(margins: Floats, sharpness: float) -> Floats:
    return log_ndtr(-sharpness * np.clip(margins, -1e100, 1e100))


def sharpen(margins: Floats, sharpness: float, is_near: Callable[[float], bool]) -> float:
    """The greatest sharpness that `is_near` accepts, up to one that is as good as the indicator itself."""
    sizes = np.abs(margins[np.isfinite(margins) & (margins != 0)])
    longest = 1e3 / np.quantile(sizes, 0.1) if len(sizes) else 1.0
    return float(sharpness + longest * furthest(lambda step: is_near(sharpness + longest * step)))
