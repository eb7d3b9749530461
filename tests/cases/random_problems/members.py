"""Resistances made of many members."""

from types import SimpleNamespace

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import bdtrc, factorial, ndtr, ndtri

from tests.cases.random_problems.draft import figures
from tests.cases.random_problems.quadrature import grid
from tests.cases.random_problems.quantities import STRENGTHS, Single


class Ranked:
    """The strength of the `rank`-th weakest member. Most are alike; up to two differ, and may be measured."""

    def __init__(self, draft, size, rank=1):
        self.prior, self.rank = draft.prior(STRENGTHS, 0.05, 0.18), rank
        self.nominal, self.odd = self.prior.mean, []
        for _ in range(min(draft.pick(0, 1, 2), size - 1)):
            prior = draft.prior(STRENGTHS, 0.05, 0.2, figures(self.nominal * draft.between(0.75, 1.4)))
            self.odd.append(Single(draft, "member", prior).maybe_measured(0.7))
        self.alike = size - len(self.odd)
        names = [member.text for member in self.odd]
        names = ", ".join(names + [draft.variable("member", self.prior) for _ in range(self.alike)])
        ends = {1: f"np.min([{names}], axis=0)", size: f"np.max([{names}], axis=0)"}
        self.text = ends.get(rank, f"np.sort([{names}], axis=0)[{rank - 1}]")

    def after(self, update):
        return SimpleNamespace(below=lambda x: self._below(x, update))

    def _below(self, x, update):
        failed = [1.0]  # the chance that just so many of the odd members are weaker than x
        for member in self.odd:
            p = member.after(update).below(x)
            failed = [
                same * (1 - p) + fewer * p for same, fewer in zip([*failed, 0], [0, *failed], strict=True)
            ]
        p = ndtr(self.prior.standard(x))
        return sum(chance * self._at_least(self.rank - count, p) for count, chance in enumerate(failed))

    def _at_least(self, count, p):
        if not 0 < count <= self.alike:
            return float(count <= 0)
        return -np.expm1(self.alike * np.log1p(-p)) if count == 1 else bdtrc(count - 1, self.alike, p)


class Bundle:
    """Brittle wires that share the load equally (Daniels)."""

    def __init__(self, draft, size):
        prior = draft.prior(("weibull", "weibull", "lognormal"), 0.08, 0.18)
        names = ", ".join(draft.variable("wire", prior) for _ in range(size))
        self.text = f"np.max(np.sort([{names}], axis=0).T * np.arange({size}, 0, -1), axis=1)"
        self.nominal = size * prior.mean
        loads = self.nominal * grid(0.02**0.5, 2.5**0.5, 100) ** 2
        chances = _breaking(prior, size, loads)
        kept = (chances > 1e-100) & (chances < 1 - 1e-11)
        self._spline = CubicSpline(np.log(loads[kept]), ndtri(chances[kept]))

    def after(self, update):
        return self

    def below(self, x):
        log_x, (low, high) = np.log(np.maximum(x, 1e-300)), self._spline.x[[0, -1]]
        return np.where(log_x < low, 0, np.where(log_x > high, 1, ndtr(self._spline(log_x))))


def _breaking(prior, size, loads):
    """The bundle breaks if, for every i, at least i wires are weaker than load / (size − i + 1)."""
    counts = np.arange(size + 1)
    weaker = ndtr(prior.standard(loads / np.arange(size, 0, -1)[:, None]))
    ways = np.zeros((size + 1, len(loads)))  # multinomial terms, by the number of wires placed so far
    ways[0] = 1
    for index, band in enumerate(np.diff(weaker, axis=0, prepend=0)):
        terms = band ** counts[: size + 1 - index, None] / factorial(counts[: size + 1 - index, None])
        before, ways = ways, np.zeros_like(ways)
        for placed in range(index, size + 1):
            ways[placed:] += before[placed] * terms[: size + 1 - placed]
        ways[index] = 0
    return ways[size] * factorial(size)
