"""How long a finite difference must be to see past a solver's rounding or noise.

Along a short line, what a cubic cannot fit is the noise and next to nothing of a smooth function. The idea is
that of Moré and Wild, "Estimating computational noise".
"""

import numpy as np

from estimators.arrays import Floats
from estimators.sampling.sampler import Sampler

FINEST_NUDGE = 1e-3
_COARSEST_NUDGE = 0.3
_LINES = 4
_PLACES = np.array([0, 0.11, 0.29, 0.37, 0.58, 0.69, 0.87, 1])  # uneven, or rounding could keep in step
_LENGTH = 0.1
_BEYOND_CUBIC = np.linalg.svd(np.vander(_PLACES, 4))[0][:, 4:].T
_SLOPE_ERROR = 0.02  # relative


def nudge_for(sampler: Sampler, point: Floats, target: str) -> float:
    rng, dimension = sampler.rng, len(point)
    along = _LENGTH * (1 + _PLACES)[:, None, None]
    u = (point + along * rng.standard_normal((_LINES, dimension))).reshape(-1, dimension)
    sampler.spent += len(u)
    probe = sampler.problem.probe(u, target)
    with np.errstate(all="ignore"):
        ratios = [_noise_over_slope(outputs) for outputs in (probe.residuals, probe.margin[:, None])]
    nudge = max(ratios) * np.sqrt(2 * dimension) / _SLOPE_ERROR
    return float(np.clip(nudge, FINEST_NUDGE, _COARSEST_NUDGE))


def _noise_over_slope(outputs: Floats) -> float:
    lines = np.where(np.isfinite(outputs), outputs, 0).reshape(len(_PLACES), _LINES, -1)
    misfits = np.tensordot(_BEYOND_CUBIC, lines - lines[0], 1)
    # The lines lie apart, so that a kink or a step is likely to meet one of them at most.
    noise = np.sort(np.sqrt((misfits**2).mean(axis=0).sum(axis=1)))[-2]
    slope = np.sqrt(((lines[-1] - lines[0]) ** 2).mean(axis=0).sum()) / _LENGTH
    return float(noise / slope) if 0 < slope < np.inf else 0.0
