"""Linear filters that give white noise a spectrum."""

from dataclasses import dataclass

import numpy as np

from estimators.arrays import Floats


class FilterError(ValueError):
    """Coefficients that describe no usable filter."""


@dataclass(frozen=True)
class Filter:
    """A transfer function: two polynomials in s, highest power first. The default changes nothing."""

    numerator: tuple[float, ...] = (1.0,)
    denominator: tuple[float, ...] = (1.0,)

    def __post_init__(self) -> None:
        for name, coefficients in (("numerator", self.numerator), ("denominator", self.denominator)):
            if not coefficients or coefficients[0] == 0:
                raise FilterError(f"`{name}` must start with the coefficient of its highest power, not 0")
        if len(self.numerator) > len(self.denominator):
            raise FilterError("`numerator` must not be of higher degree than `denominator`")
        with np.errstate(all="ignore"):
            scaled = np.array(self.numerator + self.denominator) / self.denominator[0]
        if not np.isfinite(scaled).all():
            raise FilterError("these parameters are too extreme to compute with")
        poles = np.roots(self.denominator)
        if (poles.real > 1e-9 * np.abs(poles)).any():
            raise FilterError("the filter is unstable: `denominator` has a root with a positive real part")

    def state_space(self) -> tuple[Floats, Floats, Floats, float]:
        """A, b, c and d of z' = A z + b input, output = c·z + d input, in controllable canonical form."""
        order = len(self.denominator) - 1
        denominator = np.array(self.denominator) / self.denominator[0]
        numerator = np.pad(self.numerator, (order + 1 - len(self.numerator), 0)) / self.denominator[0]
        a = np.eye(order, k=-1)
        a[:1] = -denominator[1:]
        return a, np.eye(1, order)[0], numerator[1:] - numerator[0] * denominator[1:], float(numerator[0])


def kanai_tajimi(omega_g: float, zeta_g: float) -> Filter:
    """The acceleration atop a soil layer with this circular frequency and damping ratio."""
    soil = _oscillator(omega_g, zeta_g)
    return Filter(soil[1:], soil)


def clough_penzien(omega_g: float, zeta_g: float, omega_f: float, zeta_f: float) -> Filter:
    """Kanai-Tajimi, followed by a high-pass filter that keeps the ground's displacement finite."""
    soil = _oscillator(omega_g, zeta_g)
    return Filter((*soil[1:], 0.0, 0.0), tuple(np.convolve(soil, _oscillator(omega_f, zeta_f)).tolist()))


def _oscillator(omega: float, zeta: float) -> tuple[float, ...]:
    return 1.0, 2 * zeta * omega, omega * omega
