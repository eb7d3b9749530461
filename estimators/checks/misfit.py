"""Whether surprises scatter too much, or correlate from one to the next."""

import math
from dataclasses import dataclass

_KEPT = 1 - 1 / 300  # of the sums, at each reading
_FEWEST = 8
_CLEAR = 5.0  # standard errors, to be reported
_LIKELY = 3.0  # to be allowed for in the test for shifts
_NOTABLE_VARIANCE = 1.5
_NOTABLE_CORRELATION = 0.25


@dataclass
class MisfitTest:
    """Sums over about the last 300 residuals."""

    count: float = 0.0
    squares: float = 0.0
    products: float = 0.0  # of neighbours
    steps: float = 0.0  # half their squared differences, which a shift leaves alone
    last: float = 0.0
    scatters: bool = False
    correlates: bool = False

    def add(self, residual: float, is_exact: bool = True) -> None:
        """For a bound it is only the expected one, about which the value behind it still scatters."""
        self.count = _KEPT * self.count + 1
        self.squares = _KEPT * self.squares + (residual**2 if is_exact else max(residual**2, 1))
        self.products = _KEPT * self.products + residual * self.last
        self.steps = _KEPT * self.steps + (residual - self.last) ** 2 / 2
        self.last = residual

    def forget_level(self, count: int, level: float) -> None:
        """Takes out what a shift has put in: the last `count` residuals lay about `level`."""
        explained = min(level**2 * (1 - _KEPT**count) / (1 - _KEPT), max(self.squares - self.steps, 0))
        self.squares -= explained
        self.products -= explained
        self.last -= level

    def judge(self) -> None:
        """A finding stands until the sign of it has faded well below what raised it."""
        if self.count < _FEWEST:
            return
        least, clear = (1.25, _LIKELY) if self.scatters else (_NOTABLE_VARIANCE, _CLEAR)
        self.scatters = self.variance > least and self._excess(self.variance, self.correlation) > clear
        least, clear = (0.15, _LIKELY) if self.correlates else (_NOTABLE_CORRELATION, _CLEAR)
        self.correlates = self.correlation > max(least, clear / math.sqrt(self._size))

    @property
    def variance(self) -> float:
        return self.squares / self.count

    @property
    def correlation(self) -> float:
        return self.products / (self.squares + 1e-12)

    @property
    def jitter(self) -> float:
        """The sd that the differences of neighbours show, if that is likely above one."""
        variance = self.steps / max(self.count, 1)
        return math.sqrt(variance) if variance > 1 and self._excess(variance, 0.5) > _LIKELY else 1.0

    @property
    def long_run_sd(self) -> float:
        """Of a sum of many residuals, over the root of their number. One, unless likely more."""
        error = 1 / math.sqrt(self._size)
        if self.correlation < _LIKELY * error:
            return self.jitter
        rho = min(self.correlation + error * (1 - self.correlation), 0.99)
        return max(math.sqrt(self.variance * (1 + rho) / (1 - rho)), self.jitter)

    @property
    def _size(self) -> float:
        """How many equally weighted residuals the sums are worth."""
        return max(2 * self.count / (2 - self.count * (1 - _KEPT)), 1)

    def _excess(self, variance: float, correlation: float) -> float:
        """Over one, in standard errors (Wilson and Hilferty's cube root)."""
        error = 2 / (9 * self._size) * (1 + 2 * correlation**2)
        return float((variance ** (1 / 3) - 1 + error) / math.sqrt(error))
