"""Whether a vectorized function answers each row from that row alone.

Some rows are given to it together, and then again in other company. Nearly every sound function repeats its
answers to the last digits, and that ends the test. Otherwise the differences must be told from a solver's
noise. They are a slip if they are large, or if they follow an argument of the other rows steadily: an
iteration that waits for all rows changes its answers in steps, and rounding follows nothing.
"""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from estimators.arrays import Floats, Mask
from monitor.errors import AssetError

_ROUNDING = 1e-11  # of an answer
_NEGLIGIBLE = 1e-6  # of the answers' spread
_LARGE = 0.02  # of the answers' spread
_FOURTH_DIGIT = 1e-3  # of an answer
_SOLVER_NOISE = 1e-3  # the most that noise of 1e-4 comes to, in the answer's own unit
_LEAK = 0.01  # what an argument does from the other rows, over what it does in the row itself
_SHARES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.501, 0.6, 0.7, 0.8, 0.9)  # of the way that an argument is moved
# The calls after which the search for a small slip ends. A limit in seconds would let the load on the machine
# decide whether a model is refused.
_MOST_CALLS = 2500
_MOST_SLOW_CALLS = 30

Outputs = dict[str, Floats]  # the first axis of each counts rows


@dataclass(frozen=True)
class Slip:
    """Two answers for one row."""

    output: str
    answers: tuple[float, float]
    repeatable: bool = True  # if not, the very same call gave both
    argument: str | None = None  # the one that acts from the other rows, if that is known


@dataclass(frozen=True)
class FunctionUnderTest:
    """A function in one stage. `call` takes a table with a column for each argument."""

    call: Callable[[Floats], Outputs]
    arguments: Sequence[str]
    sampled: Mask  # which of the arguments are random variables
    may_draw: bool = False  # its answers are averaged, so that random ones do no harm
    unknown_scale: bool = False  # its conditions are guesses, under which noise may be all that it returns
    slow: bool = False  # its rows may be dear


def find_slip(subject: FunctionUnderTest, tables: Iterable[Floats]) -> Slip | None:
    """`tables` are ever milder rows, of which the first that the function can answer is used.

    What it raises or leaves undefined is no slip, and is left for the ordinary calls to report.
    """
    partly_defined = None
    for table in tables:
        with suppress(AssetError):
            comparison = _Batches(subject, table)
            undefined = np.isnan(comparison.together)
            # One NaN can end an iteration for all rows, so such rows must go.
            keep = ~undefined[:, ~undefined.all(axis=0)].any(axis=1)
            if not keep.all():
                if keep.sum() < 4:
                    continue
                comparison = _Batches(subject, table[keep])
            if not np.isnan(comparison.together).any():
                return comparison.slip()
            partly_defined = partly_defined or comparison
    return partly_defined.slip() if partly_defined else None


class _Batches:
    """Answers are tables, with a column for each number that the function returns for a row."""

    def __init__(self, subject: FunctionUnderTest, table: Floats) -> None:
        self._subject, self._table = subject, table
        self._calls_left = _MOST_SLOW_CALLS if subject.slow else _MOST_CALLS
        outputs = subject.call(table)
        self._widths = {name: array[0].size for name, array in outputs.items()}
        self.together = self._joined(outputs, len(table))

    def slip(self) -> Slip | None:
        if not self._widths:
            return None
        with np.errstate(all="ignore"):
            apart = self._apart()
            if not (np.abs(apart - self.together) > _ROUNDING * np.abs(self._finite)).any():
                return None
            return self._explain(apart)

    @property
    def _finite(self) -> Floats:
        return np.where(np.isfinite(self.together), self.together, 0.0)

    def _apart(self) -> Floats:
        """Two more answers for each row: in its half of the table, and alone if first or extreme."""
        order = np.argsort(self.together[:, 0], kind="stable")[::-1]
        half = len(order) // 2
        apart = np.stack([self.together, self.together])
        for rows in (order[:half], order[half:][::-1]):
            apart[0, rows] = self._answers(self._table[rows])
        for row in {0, order[0], order[-1]}:
            apart[1, row] = self._answers(self._table[[row]])[0]
        return apart

    def _explain(self, apart: Floats) -> Slip | None:
        subject, values = self._subject, self._finite
        low, middle, high = np.sort(values, axis=0)[np.arange(1, 4) * len(values) // 4]
        spread = np.maximum(high - low, np.abs(values - middle))
        large = _LARGE * spread + _FOURTH_DIGIT * np.abs(values)

        again = self._answers(self._table)
        scatter = _gap(again, self.together)
        drawn = scatter > np.maximum(3 * large, _SOLVER_NOISE * np.maximum(np.ptp(values, axis=0), 1))
        if drawn.any() and not subject.may_draw:
            row, column = np.argwhere(drawn)[0]
            return self._slip_at(row, column, again, repeatable=False)

        # A change in the last digits of the inputs shows how much of an answer is rounding.
        nudged = self._answers(self._table * (1 + 1e-13 * subject.sampled))
        noise = np.maximum(scatter, _gap(nudged, self.together))
        gaps = _gap(apart, self.together)
        worst_noise = np.where(noise > large / 10, noise, 0).max(axis=0)
        excess = _ratio(gaps, large + 5 * worst_noise + _SOLVER_NOISE * subject.unknown_scale)
        noise = np.maximum(noise, np.median(noise, axis=0))
        least = _NEGLIGIBLE * spread + _ROUNDING * np.abs(values) + 10 * noise
        is_large = excess.max() > 1
        if not is_large:
            excess = _ratio(gaps, least)
        if excess.max() <= 1:
            return None
        if is_large:
            company, row, column = np.unravel_index(excess.argmax(), excess.shape)
            argument = self._leaking(int(row), int(column), least[row, column])
            return self._slip_at(int(row), int(column), apart[company], argument=argument)
        for column in np.argsort(-excess.max(axis=(0, 1)))[:8]:  # one output's noise may hide another's slip
            company, row = np.unravel_index(excess[..., column].argmax(), excess.shape[:2])
            if excess[company, row, column] > 1 and (
                argument := self._leaking(int(row), column, 10 * least[row, column])
            ):
                return self._slip_at(int(row), column, apart[company], argument=argument)
        return None

    def _leaking(self, row: int, column: int, least: float) -> str | None:
        """An argument whose value in the other rows steadily moves this row's answer by more than `least`."""
        if self._calls_left <= 0:
            return None
        own = self._table[row]

        def among(index: int, value: float, *, itself: bool = False) -> float:
            self._calls_left -= 1
            table = np.tile(own, (5, 1))
            table[:, index] = value
            if not itself:
                table[2] = own
            return float(self._answers(table)[2, column])

        base = among(0, own[0])
        for index, name in enumerate(self._subject.arguments):
            for end in {self._table[:, index].min(), self._table[:, index].max()} - {own[index]}:
                if self._calls_left <= 0:
                    return None
                leak = among(index, end) - base
                if not abs(leak) > least or abs(leak) < _LEAK * abs(among(index, end, itself=True) - base):
                    continue
                path = [among(index, own[index] + share * (end - own[index])) - base for share in _SHARES]
                if _is_steady(np.array([0, *path, leak]) / leak):
                    return name
        return None

    def _answers(self, table: Floats) -> Floats:
        """NaN where there are none, which differs from nothing."""
        with suppress(AssetError):
            outputs = self._subject.call(table)
            if {name: array[0].size for name, array in outputs.items()} == self._widths:
                return self._joined(outputs, len(table))
        return np.full((len(table), self.together.shape[1]), np.nan)

    def _joined(self, outputs: Outputs, n: int) -> Floats:
        return np.concatenate([np.empty((n, 0)), *(outputs[name].reshape(n, -1) for name in self._widths)], 1)

    def _slip_at(
        self, row: int, column: int, other: Floats, *, repeatable: bool = True, argument: str | None = None
    ) -> Slip:
        output = str(np.repeat(list(self._widths), list(self._widths.values()))[column])
        return Slip(output, (self.together[row, column], other[row, column]), repeatable, argument)


def _is_steady(path: Floats) -> bool:
    """Whether it rises all the way along a parabola. An adaptive solver's error does not."""
    if not (np.diff(path) > 0).all():
        return False
    shares = np.array([0, *_SHARES, 1])
    return bool(np.abs(np.polyval(np.polyfit(shares, path, 2), shares) - path).max() < 0.005)


def _gap(one: Floats, other: Floats) -> Floats:
    return np.nan_to_num(np.abs(one - other), nan=0.0, posinf=np.inf)


def _ratio(gaps: Floats, allowed: Floats) -> Floats:
    return np.nan_to_num(gaps / allowed, nan=0.0)
