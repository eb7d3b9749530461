"""Which variables run across a ridge: those that the readings hold tightest, and most nearly linearly."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from estimators.arrays import Floats, Integers, Mask, squared_norms
from estimators.sampling.sampler import Sampler

_POINTS = 16  # at which the variables are compared
_LEAST_GAIN = 0.2  # information against the prior's
_BENDING_PENALTY = 10.0  # on the log of that
_NONLINEAR_PENALTY = 2.0  # a variable that is not linear is worth solving for only where it is held tight
_SHARED_PENALTY = 4.8  # the more so if it is behind several sensors, as a scatter is
_STRAIGHT = 1e-4


@dataclass(frozen=True)
class Across:
    variables: Integers
    is_linear: bool
    touches: Mask  # (k, residuals): those that each variable moves
    groups: Integers  # variables that move no residual in common are nudged together
    nudges: Floats  # (groups, d)

    @staticmethod
    def chosen(sampler: Sampler, sample: Floats) -> Across | None:
        points, dimension = sample[np.linspace(0, len(sample) - 1, _POINTS, dtype=int)], sample.shape[1]
        shifts = np.concatenate([np.zeros((1, dimension)), np.eye(dimension), -np.eye(dimension)]) / 2
        residuals = sampler.residuals((points[:, None] + shifts).reshape(-1, dimension))
        residuals = np.where(np.abs(residuals) < 1e30, residuals, 0).reshape(_POINTS, len(shifts), -1)
        middle, above, below = np.split(residuals, [1, dimension + 1], axis=1)
        slopes = above - below
        bending = np.mean(
            2 * np.sqrt(squared_norms(above + below - 2 * middle) / (squared_norms(slopes) + 1e-18)), axis=0
        )
        touches = (slopes != 0).any(axis=0)
        penalties = np.where(touches.sum(axis=1) > 2, _SHARED_PENALTY, _NONLINEAR_PENALTY) * (
            bending > _STRAIGHT
        )
        variables = _most_informed(slopes, _BENDING_PENALTY * np.minimum(bending, 1) + penalties)
        if not len(variables):
            return None
        groups = _groups(touches[variables])
        nudges = np.zeros((groups.max() + 1, dimension))
        nudges[groups, variables] = 1
        return Across(
            variables, bool((bending[variables] < _STRAIGHT).all()), touches[variables], groups, nudges
        )


def _most_informed(slopes: Floats, penalties: Floats) -> Integers:
    """Each one chosen takes up what it can explain, so a ridge gets no more than it has thin directions."""
    informed = np.flatnonzero(slopes.any(axis=(0, 2)))
    information = slopes[:, informed] @ slopes[:, informed].mT
    chosen: list[int] = []
    sizes = np.linalg.svd(slopes, compute_uv=False)
    thin_directions = int((sizes > np.maximum(0.1, 1e-9 * sizes[:, :1])).sum(axis=1).max(initial=0))
    while len(chosen) < thin_directions:
        gains = np.quantile(np.einsum("nii->ni", information), 0.8, axis=0)
        scores = np.log(np.maximum(gains, 1e-9) / _LEAST_GAIN) - penalties[informed]
        scores[chosen] = -np.inf
        if scores.max() <= 0:
            break
        chosen.append(best := int(scores.argmax()))
        column = information[:, :, best]
        information = information - column[:, :, None] * column[:, None] / (1 + column[:, best, None, None])
    return informed[chosen]


def _groups(touches: Mask) -> Integers:
    taken: list[Mask] = []
    groups = np.empty(len(touches), dtype=np.intp)
    for variable, own in enumerate(touches):
        groups[variable] = group = next(
            (i for i, other in enumerate(taken) if not (other & own).any()), len(taken)
        )
        taken[group : group + 1] = [own | taken[group] if group < len(taken) else own]
    return groups
