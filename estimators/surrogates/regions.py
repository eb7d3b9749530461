"""Where to run the model so that no failure mode within some distance is left without a run in it.

Points are in the posterior's own standard deviations. Modes are stood in for by some thousands of *regions*:
half-spaces across one, a few or all of the variables, and corners where several are extreme at once. A point
with every variable at ±r lies in about a sixth of the half-spaces at distance r, however many variables there
are, so a few dozen such points reach into them all. Only the sign of a margin counts here.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from estimators.arrays import Floats, Mask

_PLANES = 1500
_CORNERS = 600
_CANDIDATES = 800
_BEYOND = (
    1.15,
    0.4,
)  # factor and distance, so that the runs still serve when the estimate has fallen a little
_FEW_VARIABLES = 7  # up to which a region takes two safe runs to clear, since one each would be very few
_STRAGGLERS = 0.005  # of the regions
_FAILING_RUN = 1 / 3  # of a safe one: a known mode that fails there may mask another


@dataclass(frozen=True)
class PosteriorFrame:
    """The posterior's mean and spread, with axes as near the variables' own as can be."""

    centre: Floats
    root: Floats

    @staticmethod
    def of(u: Floats, weights: Floats) -> PosteriorFrame:
        centre = weights @ u
        variances, axes = np.linalg.eigh((weights * (u - centre).T) @ (u - centre))
        return PosteriorFrame(centre, axes * np.sqrt(np.maximum(variances, 1e-12)) @ axes.T)

    def points(self, z: Floats) -> Floats:
        return self.centre + z @ self.root

    def standard(self, u: Floats) -> Floats:
        return np.linalg.solve(self.root, (u - self.centre).T).T


@dataclass(frozen=True)
class Regions:
    directions: Floats  # to the nearest point of each; the half-spaces first

    def depths(self, z: Floats) -> Floats:
        """For each point and region, how far out the region could begin and still hold the point."""
        corners = self.directions[_PLANES:]
        columns = np.argsort(corners == 0, axis=1, kind="stable")[:, :4]
        shares = np.take_along_axis(corners, columns, axis=1)
        ratios = np.where(shares == 0, np.inf, z[:, columns] / np.where(shares == 0, 1, shares))
        return np.hstack([z @ self.directions[:_PLANES].T, ratios.min(axis=2)])

    def are_clear(self, lacking: Floats) -> bool:
        """A few may lack runs, as some between the regions do anyway, but none across one variable."""
        single = np.count_nonzero(self.directions, axis=1) == 1
        return not lacking[single].any() and float(np.mean(lacking > 0)) <= _STRAGGLERS

    def lacking(self, z: Floats, safe: Mask, distance: float) -> Floats:
        """How many more safe runs each region at that distance needs, after these runs."""
        wanted = 2 if z.shape[1] <= _FEW_VARIABLES else 1
        return np.maximum(wanted - _worth(safe) @ (self.depths(z) >= distance) - 1e-6, 0)


@cache
def regions(dimension: int) -> Regions:
    """Always the same ones, or every update would find some more that no run has been in."""
    rng = np.random.default_rng(0)

    def some_of(table: Floats, counts: Sequence[int]) -> Floats:
        ranks = rng.random(table.shape).argsort(axis=1)
        return table * (ranks < np.resize(counts, len(table))[:, None])

    planes = some_of(rng.standard_normal((_PLANES, dimension)), (1, 2, 2, 3, 3, 4, 6, dimension, dimension))
    corners = some_of(rng.choice([-1.0, 1.0], (_CORNERS, dimension)), (2, 3, 3, 3, 4))
    directions = np.vstack([planes, corners])
    return Regions(directions / np.linalg.norm(directions, axis=1, keepdims=True))


def candidates(dimension: int, distances: Sequence[float], rng: np.random.Generator) -> Floats:
    """Points on cubes a little beyond those distances: corners, and as many on edges and faces."""
    z = rng.choice([-1.0, 1.0], (_CANDIDATES, dimension)) * rng.uniform(0.92, 1, (_CANDIDATES, dimension))
    inner = z[::2]
    inner *= np.where(rng.random(inner.shape) < 0.35, rng.random(inner.shape), 1)
    return z * (_BEYOND[0] * rng.choice(distances, (_CANDIDATES, 1)) + _BEYOND[1])


def fewest_that_clear(z: Floats, needs: Sequence[tuple[float, Floats, Mask]]) -> list[tuple[int, list[int]]]:
    """Greedily, some of the points `z`, each with the numbers of the needs that it serves.

    A need is a distance, what each region lacks there, and which of the points are expected to be safe.
    """
    depths = regions(z.shape[1]).depths(z)
    holds = [(depths[:, lacks > 0] >= distance).astype(np.float32) for distance, lacks, _ in needs]
    lacking = [lacks[lacks > 0] for _, lacks, _ in needs]
    worth = np.array([_worth(safe) for _, _, safe in needs])
    chosen: list[tuple[int, list[int]]] = []
    while True:
        gains = worth * [held @ lacks.astype(np.float32) for held, lacks in zip(holds, lacking, strict=True)]
        best = int(gains.sum(axis=0).argmax())
        if not gains[:, best].any():
            return chosen
        chosen.append((best, np.flatnonzero(gains[:, best]).tolist()))
        for held, lacks, value in zip(holds, lacking, worth[:, best], strict=True):
            lacks[:] = np.maximum(lacks - value * held[best], 0)
        worth[:, best] = 0


def _worth(safe: Mask) -> Floats:
    return np.where(safe, 1.0, _FAILING_RUN)
