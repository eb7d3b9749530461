"""Weights whose means err less, by a Gaussian as a control variate.

The samples are weighted once more, towards the Gaussian that has their own moments. Its mean is known, so the
error in that is known, and a posterior that resembles it has much the same error. A tilt takes it off.
"""

from dataclasses import dataclass

import numpy as np

from estimators.arrays import LOG_2PI, Floats, squared_norms
from estimators.weights import effective_size, normalise

_AMPLE = 6000  # effective samples, which need no help
_FEWEST = 50
_CURVATURE = 0.4  # the part of a skewed variable's sd that is not linear in `u`, which no tilt reaches
_LOG_COVERED = 0.3  # by which the samples may miss the Gaussian's integral


@dataclass(frozen=True)
class Centred:
    weights: Floats
    error: float  # of a variable's mean, in its own standard deviations


def centred(u: Floats, weights: Floats, log_coverage: Floats) -> Centred:
    size, dimension = effective_size(weights), u.shape[1]
    plain = Centred(weights, size**-0.5 if size else np.inf)
    if not max(dimension**2, _FEWEST) < size < _AMPLE:
        return plain
    deviations = u - weights @ u
    try:
        root = np.linalg.cholesky((deviations.T * weights) @ deviations)
    except np.linalg.LinAlgError:
        return plain
    z = deviations @ np.linalg.inv(root).T
    log_peak = -np.log(np.diag(root)).sum() - dimension * LOG_2PI / 2
    control, log_total = normalise(log_peak - squared_norms(z) / 2 - log_coverage)
    before, after = np.sqrt((np.stack([weights, weights - control]) ** 2 @ z**2).max(axis=1))
    after = np.hypot(after, _CURVATURE * plain.error)
    if abs(log_total) > _LOG_COVERED or after > before:
        return Centred(weights, max(float(before), plain.error))
    tilted = weights * np.exp(np.clip(-z @ (control @ z), -1, 1))
    return Centred(tilted / tilted.sum(), float(after))
