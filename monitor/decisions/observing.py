"""What a reading would show of each sample, and how to get samples where rare readings come from."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from scipy.special import ndtr

from estimators.arrays import Floats, Integers
from estimators.problem import POSTERIOR
from estimators.worth import Worth
from monitor.assets.asset import LimitState, Output, Quantity
from monitor.decisions.inquiry import Inquiry
from monitor.decisions.next_reading import Spread, measured_by, spread_of, variable_as_quantity
from monitor.decisions.two_days import seen_apart
from monitor.models.function import ModelFunction
from monitor.readings.reading import Reading
from monitor.updating.outputs import Point
from monitor.updating.updater import Update

WELL_SAMPLED = 0.05  # chance of a reading that reverses the decision

_REVERSAL = "the decision is reversed"  # as a limit state; no name of a user's has spaces
_EDGES = ndtr(np.linspace(-3.6, 3.6, 73))  # as quantiles


@dataclass(frozen=True)
class Observed:
    """What would be learned, for each of the pool's samples."""

    quantity: Quantity
    point: Point
    spread: Spread
    edges: Floats
    chances: Floats  # one row a bin, and a last for the samples that give no number

    @staticmethod
    def of(inquiry: Inquiry, update: Update, name: str, reading: Reading | None, question: str) -> Observed:
        """Of a reading, or else of a variable, to inform the risk that `question` asks about."""
        asset = update.predictor.method.asset
        quantity, point = (
            measured_by(asset, asset.sensors[name], reading)
            if reading
            else (variable_as_quantity(asset, name), ({}, 0))
        )
        risk_day = update.agenda.questions[question].day
        predictor = seen_apart(inquiry, update.predictor, quantity, point, risk_day)
        targets = [POSTERIOR, *(item.question for item in update.agenda.current.values() if item.question)]
        weights = np.sum([predictor.pool.integral(target).weights for target in targets], axis=0)
        rows = np.flatnonzero(weights > 1e-10)
        centres, scales = np.full(len(weights), np.nan), np.ones(len(weights))
        if reading:
            predictor.learn(quantity, [point])
            some = spread_of(inquiry, predictor, reading, rows)
            scales[rows] = some.scales
        else:
            some = Spread(predictor.evaluator.at(quantity, [point], predictor.values[:, rows])[0])
        centres[rows] = some.centres
        known = np.isfinite(centres) & (scales > 0)
        spread = replace(
            some, centres=np.where(known, centres, 0), scales=np.where(known, scales, 1) if reading else None
        )
        draws = spread.draws(np.random.default_rng(0))
        edges = np.unique(np.quantile(draws, _EDGES, weights=weights * known + 1e-300, method="inverted_cdf"))
        chances = np.diff(spread.below(edges), axis=0, prepend=0, append=1) * known
        return Observed(quantity, point, spread, edges, np.vstack([chances, ~known]))


def with_reversal(inquiry: Inquiry, update: Update, observed: Observed, found: Worth) -> tuple[Inquiry, bool]:
    """With one more limit state, if that is new: a reading that reverses the decision, if it is rare.

    The search, the audit and the samples then go where such readings come from. A slow model is no longer
    run: its surrogates serve as they are.
    """
    asset = update.predictor.method.asset
    if asset.estimator.uses_surrogates:
        estimator = replace(
            asset.estimator, method="auto", audit=False, max_samples=asset.estimator.max_weighted
        )
        inquiry = replace(inquiry, asset=replace(asset, estimator=estimator, runners=()))
    if found.chance > WELL_SAMPLED or not found.reversing[:-1].any():
        return inquiry, False
    predictor, quantity, (at, _) = update.predictor, observed.quantity, observed.point
    rows, weights = predictor.chosen
    plain = predictor.evaluator.at(quantity, [observed.point], predictor.values[:, rows])[0]
    function = _Reversal.fitted(
        quantity.source, observed, np.flatnonzero(found.reversing[:-1]), plain, rows, weights
    )
    reversal = LimitState(
        name=_REVERSAL,
        source=Output(
            cast(ModelFunction, function), quantity.source.key if isinstance(quantity.source, Output) else ""
        ),
        at=at,
        kind="probability",
        stages=(asset.stages[inquiry.present.stage],) if asset.stages else None,
        sees_renewals=quantity.sees_renewals,
        sees_processes=quantity.sees_processes,
    )
    return inquiry.asking(limit_states={**inquiry.asset.limit_states, _REVERSAL: reversal}), True


@dataclass(frozen=True, eq=False)
class _Reversal:
    """Is called as a model function is, and gives about the chance of a reading outside `low` to `high`."""

    source: Output | str
    is_logged: bool
    line: tuple[float, float]  # from the quantity to the reading's centre, which earlier errors move
    scale: float
    low: float
    high: float
    name: str = _REVERSAL
    place: str = ""

    @staticmethod
    def fitted(
        source: Output | str,
        observed: Observed,
        bins: Integers,
        plain: Floats,
        rows: Integers,
        weights: Floats,
    ) -> _Reversal:
        spread, bounds = observed.spread.take(rows), np.array([-np.inf, *observed.edges, np.inf])
        x = np.log(plain) if spread.is_logged else plain
        weights = weights * np.isfinite(x)
        x, weights = np.nan_to_num(x, posinf=0, neginf=0), weights / weights.sum()
        dx, dy = x - weights @ x, spread.centres - (middle := weights @ spread.centres)
        slope = weights @ (dx * dy) / (weights @ dx**2 + 1e-300)
        noise = weights @ ((dy - slope * dx) ** 2 + (0 if spread.scales is None else spread.scales**2))
        low = max((bounds[k + 1] for k in bins if bounds[k + 1] <= middle), default=-np.inf)
        high = min((bounds[k] for k in bins if bounds[k + 1] > middle), default=np.inf)
        scale = float(np.sqrt(noise + 0.1 * weights @ dy**2))
        return _Reversal(source, spread.is_logged, (slope, middle - slope * (weights @ x)), scale, low, high)

    @property
    def arguments(self) -> Sequence[str]:
        return (self.source,) if isinstance(self.source, str) else self.source.function.arguments

    @property
    def takes_stage(self) -> bool:
        return isinstance(self.source, Output) and self.source.function.takes_stage

    def fault_at(self, rows: Mapping[str, Floats]) -> str:
        return ""

    def __call__(
        self, rows: Mapping[str, Floats], n: int, keys: Sequence[str], stage: str | None = None
    ) -> dict[str, Floats]:
        source = self.source
        x = rows[source] if isinstance(source, str) else source.function(rows, n, keys, stage)[keys[0]]
        centres = self.line[0] * (np.log(x) if self.is_logged else x) + self.line[1]
        chances = ndtr((self.low - centres) / self.scale) + ndtr((centres - self.high) / self.scale)
        return {keys[0]: np.clip(np.nan_to_num(chances), 1e-300, 1 - 1e-15)}
