"""The modes' approximations as a control variate.

Their integral is known exactly, so the pool's error in estimating it is known too, and the part of that
error which the real target shares can be taken off. For a model that is nearly linear around its modes
little else is left, and old samples serve several times longer. For one that is not, nothing is taken off.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from estimators.arrays import LOG_2PI, Floats
from estimators.modes.mode import Mode, total_log_mass, weighty

_MOST_NUMBERS = 50_000  # in the modes' precisions; with more, a control takes longer than new samples


@dataclass(frozen=True)
class Control:
    """The normalised sum of the modes' Gaussians, each cut off at its plane."""

    modes: tuple[Mode, ...]

    def density_over(self, u: Floats, log_divisor: Floats) -> Floats:
        log_scale = total_log_mass(self.modes) + u.shape[1] * LOG_2PI / 2 + log_divisor
        total = np.zeros(len(u))
        for mode in self.modes:
            assert mode.centre is not None
            offsets = u - mode.centre
            fall = 0.5 * np.einsum("ni,ni->n", offsets @ mode.precision, offsets)
            part = np.exp(np.minimum(mode.log_peak - fall - log_scale, 100))
            if mode.slope is not None:
                margins = mode.margin + u @ mode.slope - mode.point @ mode.slope
                part *= ndtr(-margins) if mode.soft else margins <= 0
            total += part
        return total


def controls_of(modes: dict[str, tuple[Mode, ...]]) -> dict[str, Control]:
    usable = {
        target: [mode for mode in weighty(found) if mode.centre is not None]
        for target, found in modes.items()
    }
    return {
        target: Control(tuple(found))
        for target, found in usable.items()
        if 0 < sum(mode.precision.size for mode in found) <= _MOST_NUMBERS
    }
