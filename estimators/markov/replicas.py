"""A target's integral from independent runs of the annealing, whose scatter is its error bar."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from estimators.arrays import Floats, Integers
from estimators.markov.annealing import HeatedSample, anneal
from estimators.sampling.sampler import Sampler
from estimators.weights import normalise, resample

_PARTICLES = 1000
_FEWEST = 12
_KEPT = 150  # particles of each run
_SIZE = 1200  # of the sample that is returned
_HOPELESS = 2.5  # times the budget; the scatter of so few runs is itself rough


@dataclass(frozen=True)
class Replicas:
    """An equally weighted sample of the target, to which each run gives by the mass that it found."""

    u: Floats
    runs: Integers  # that each row came from
    count: int  # of the runs
    log_mass: float
    relative_variance: float


def replicate(
    sampler: Sampler, target: str, relative_variance: float, is_negligible: Callable[[HeatedSample], bool]
) -> Replicas | None:
    """Runs until the mean mass is that precise. `None` if under two fit the budget, or none found any."""
    log_masses: list[float] = []
    kept: list[Floats] = []
    variance, before = np.inf, sampler.spent
    while len(log_masses) < _FEWEST or variance > relative_variance:
        annealing = anneal(sampler, target, _PARTICLES, 2 * _PARTICLES, is_negligible)
        if annealing.cut_short:
            break
        end = annealing.end
        log_masses.append(end.log_mass if end else -np.inf)
        rows = np.linspace(0, _PARTICLES - 1, _KEPT, dtype=int)
        kept.append(end.particles.u[rows] if end else np.zeros((_KEPT, sampler.problem.dimension)))
        shares, n = normalise(np.array(log_masses))[0], len(log_masses)
        variance = float(n * shares @ shares - 1) / max(n - 1, 1)
        needed = (sampler.spent - before) * (variance / relative_variance - 1)
        if (n >= 3 and not shares.any()) or (n >= _FEWEST and needed > _HOPELESS * sampler.remaining):
            break
    if len(log_masses) < 2 or max(log_masses) == -np.inf:
        return None
    shares, log_total = normalise(np.array(log_masses))
    rows = resample(np.repeat(shares, _KEPT), _SIZE, sampler.rng)
    count = len(log_masses)
    return Replicas(np.concatenate(kept)[rows], rows // _KEPT, count, log_total - np.log(count), variance)
