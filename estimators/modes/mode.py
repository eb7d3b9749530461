"""A place where a target holds probability."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from estimators.arrays import Floats, Mask, log_sum_exp, squared_norms
from estimators.densities.gaussian import GaussianMixture

NEGLIGIBLE = float(np.log(1e-4))  # the log share below which a mode is remembered, but not sampled
SAME_MODE = 1.0  # squared distance, in standard deviations


@dataclass(frozen=True)
class Mode:
    point: Floats  # the most probable point, just inside the failure domain where there is one
    precision: Floats  # of the posterior around it
    log_likelihood: float
    log_mass: float  # a first guess at the target's integral around it
    density: GaussianMixture  # one Gaussian to sample it with
    margin: float
    slope: Floats | None  # the margin's gradient, where it has one
    soft: bool  # failure fades in as Φ(−margin)
    centre: Floats | None  # of the posterior's Gaussian approximation, where `log_mass` comes from that
    log_peak: float  # the approximation's `log_height` there

    def squared_distances(self, u: Floats) -> Floats:
        """From the mode to each row, in posterior standard deviations."""
        offsets = u - self.point
        return np.einsum("ni,ni->n", offsets @ self.precision, offsets)

    @property
    def log_height(self) -> float:
        """Of the target at the point, but for a constant."""
        fading = float(log_ndtr(-self.margin)) if self.soft else 0.0
        return self.log_likelihood - 0.5 * float(squared_norms(self.point)) + fading


def total_log_mass(modes: Sequence[Mode]) -> float:
    return float(log_sum_exp(np.array([mode.log_mass for mode in modes]))) if modes else -np.inf


def weighty(modes: Sequence[Mode]) -> list[Mode]:
    """The modes that are not negligible beside the others."""
    least = total_log_mass(modes) + NEGLIGIBLE
    return [mode for mode in modes if mode.log_mass >= least]


def mixture_of(modes: Sequence[Mode]) -> GaussianMixture:
    """One component a mode, weighted by mass."""
    log_masses = np.array([mode.log_mass for mode in modes])
    return GaussianMixture.join([mode.density for mode in modes], np.exp(log_masses - log_masses.max()))


def beyond_planes(modes: Sequence[Mode]) -> Callable[[Floats], Mask]:
    """The test of whether a point fails by one of these modes, as far as their planes can tell."""
    planes = [(mode, mode.slope) for mode in modes if mode.slope is not None and not mode.soft]
    if not planes:
        return lambda u: np.zeros(len(u), dtype=bool)
    slopes = np.column_stack([slope for _, slope in planes])
    # Each plane is moved half a standard deviation to the safe side, to take in a curved mode's flanks.
    levels = [
        mode.point @ slope - mode.margin + 0.5 * np.sqrt(slope @ np.linalg.solve(mode.precision, slope))
        for mode, slope in planes
    ]
    return lambda u: np.asarray((u @ slopes < levels).any(axis=1))
