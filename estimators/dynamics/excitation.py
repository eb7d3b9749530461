"""Modulated, filtered white noise in discrete time, and the response to it (Eq. 3).

The noise is a train of independent normal impulses w_j, so the response is y_k = Σ h(t_k − t_j) w_j.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import fft

from estimators.arrays import Floats
from estimators.dynamics.filters import Filter

_ROUNDING = 1e-14  # of an FFT, as a fraction of the largest term


@dataclass(frozen=True)
class Excitation:
    dt: float
    intensity: float  # I in ⟨f(t) f(t + τ)⟩ = I δ(τ)
    envelope: Floats  # at each instant, from t = 0; it acts before the filter
    filter: Filter = field(default_factory=Filter)

    @property
    def instants(self) -> int:
        return len(self.envelope)

    @property
    def duration(self) -> float:
        return self.dt * (self.instants - 1)

    @cached_property
    def impulse_sd(self) -> Floats:
        return self.envelope * np.sqrt(self.intensity * self.dt)

    def variances(self, h: Floats) -> Floats:
        """Of the response at each instant: |r_k|². They are kept above the rounding error."""
        variances = self.convolve(self.spectrum(h**2), self.impulse_sd**2)
        return np.maximum(variances, _ROUNDING * np.abs(variances).max(axis=-1, keepdims=True))

    def spectrum(self, history: Floats) -> Floats:
        """The Fourier transform along the last axis, padded so that a convolution does not wrap around."""
        return fft.rfft(history, self._padded)

    def convolve(self, spectrum: Floats, history: Floats) -> Floats:
        return fft.irfft(spectrum * self.spectrum(history), self._padded)[..., : self.instants]

    @cached_property
    def _padded(self) -> int:
        return fft.next_fast_len(2 * self.instants - 1, real=True)
