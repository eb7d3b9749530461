"""A chain of ten floors, each tied to the one below by a spring and a dashpot."""

import numpy as np

DRIFTS = np.eye(10) - np.eye(10, k=-1)  # row i turns the floors' displacements into the drift of storey i + 1


def shaking(t):
    """The earthquake's envelope: it rises for 2 s, holds until 10 s and then decays."""
    return np.minimum(t / 2, 1) * np.exp(-0.1 * np.maximum(t - 10, 0))


def drift(
    k1, k2, k3, k4, k5, k6, k7, k8, k9, k10,
    nominal_stiffness, floor_mass, damping_ratio, storey,
):  # fmt: skip
    springs = nominal_stiffness * _factors(k1, k2, k3, k4, k5, k6, k7, k8, k9, k10)
    masses = np.full_like(springs, floor_mass)
    dashpots = 2 * damping_ratio * np.sqrt(masses * springs)
    return {
        "M": masses[:, :, None] * np.eye(10),
        "C": _assemble(dashpots),
        "K": _assemble(springs),
        "load": masses,  # per unit of ground acceleration
        "response": DRIFTS[storey - 1],
    }


def _factors(*columns):
    """A column for each storey, cut off five standard deviations from the mean."""
    return np.clip(np.column_stack(columns), 0.5, 1.5)


def _assemble(links):
    """For each row, the matrix of links that act on the storeys' drifts."""
    return DRIFTS.T @ (links[:, :, None] * DRIFTS)
