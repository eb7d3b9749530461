"""The forms in which an output can be fitted: itself, its logarithm, or its inverse hyperbolic sine."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from estimators.arrays import Floats, Integers, Mask

PLAIN, LOG, ASINH = range(3)


@dataclass(frozen=True)
class Forms:
    signs: Floats  # of each output, or zero where it has no logarithm
    knees: Floats  # where the inverse hyperbolic sine turns from linear to logarithmic

    @staticmethod
    def of(y: Floats, margins: Mask) -> Forms:
        """A margin never gets a logarithm, under which it could not fail where no run has."""
        one_sign = (np.sign(y) == np.sign(y[0])).all(axis=0) & ~margins
        return Forms(
            np.sign(y[0]) * one_sign,
            np.quantile(np.abs(y), 0.25, axis=0) + 1e-30 * np.abs(y).max(axis=0) + 1e-300,
        )

    def fitted(self, y: Floats) -> Floats:
        """The outputs in each form in turn, side by side."""
        return np.hstack([y, np.log(np.where(self.signs != 0, np.abs(y), 1)), np.arcsinh(y / self.knees)])

    def units(self, y: Floats) -> Floats:
        """What an error of one in `fitted` is worth in the last form, which is fair to small and large."""
        slopes = [np.ones_like(y), np.where(self.signs != 0, np.abs(y), np.inf), np.hypot(y, self.knees)]
        return np.hstack([slope / slopes[ASINH] for slope in slopes])

    def restored(self, fitted: Floats, outputs: Integers, forms: Integers) -> Floats:
        """From one row an output, each in its form, to the outputs themselves."""
        restored = fitted.copy()
        for form, inverse, factors in ((LOG, np.exp, self.signs), (ASINH, np.sinh, self.knees)):
            rows = forms == form
            restored[rows] = factors[outputs[rows], None] * inverse(np.clip(fitted[rows], -300, 300))
        return restored
