"""How long a finite difference must be to see past a solver's rounding or noise.

Fourth differences along a few short lines hold the noise and next to nothing of a smooth function, as in
Moré and Wild, "Estimating computational noise".
"""

import numpy as np

from estimators.arrays import Floats
from estimators.sampling.sampler import Sampler

FINEST_NUDGE = 1e-3
_COARSEST_NUDGE = 0.3
_LINES, _POINTS, _SPACING = 3, 7, 0.013
_SLOPE_ERROR = 0.02  # relative


def nudge_for(sampler: Sampler, point: Floats, target: str) -> float:
    rng, dimension = sampler.rng, len(point)
    # The lines lie apart, so that a kink or a step meets one of them at most.
    along = 0.1 + _SPACING * np.arange(_POINTS)[:, None, None]
    u = (point + along * rng.standard_normal((_LINES, dimension))).reshape(-1, dimension)
    sampler.spent += len(u)
    probe = sampler.problem.probe(u, target)
    with np.errstate(all="ignore"):
        ratios = [_noise_over_slope(outputs) for outputs in (probe.residuals, probe.margin[:, None])]
    nudge = max(ratios) * np.sqrt(2 * dimension) / _SLOPE_ERROR
    return float(np.clip(nudge, FINEST_NUDGE, _COARSEST_NUDGE))


def _noise_over_slope(outputs: Floats) -> float:
    lines = np.where(np.isfinite(outputs), outputs, 0).reshape(_POINTS, _LINES, -1)
    noise = np.median(np.sqrt((np.diff(lines, 4, axis=0) ** 2).mean(axis=0).sum(axis=1) / 70))
    slope = np.sqrt(((lines[-1] - lines[0]) ** 2).mean(axis=0).sum()) / (_SPACING * (_POINTS - 1))
    return float(noise / slope) if 0 < slope < np.inf else 0.0
