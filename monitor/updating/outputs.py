"""What the posterior's samples say of the asset's outputs."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np

from estimators.arrays import Floats, Integers
from estimators.sampling.pool import Pool
from estimators.sampling.sampler import calls
from estimators.summary import summarised
from estimators.weights import effective_size, thin
from monitor.assets.asset import Asset, Quantity
from monitor.errors import AssetError
from monitor.updating.likelihood.processes import SampledProcesses
from monitor.updating.methods import Method
from monitor.updating.predictions import ERA, STAGE, CallPlan, Request, RowCounter
from monitor.updating.questions.agenda import era_and_day, points_ahead
from monitor.updating.questions.present import Present

Point = tuple[dict[str, float], int]  # conditions, and a stage's number

PERCENTS = (5, 50, 95)
FIGURES = ("mean", "sd", "q05", "q50", "q95", "error")

_TOLERATED_NAN = 0.01  # of the posterior
_RUNS = 400  # of a slow model without surrogates, for each point
_SURROGATE_ERROR = 0.1  # of an output's sd, beyond which it is mentioned


@dataclass(frozen=True)
class QuantityEvaluator:
    asset: Asset  # with the functions that samples are evaluated by
    processes: SampledProcesses | None
    counter: RowCounter
    moment: datetime

    def at(self, quantity: Quantity, points: Sequence[Point], values: Floats) -> Floats:
        """One row a point. `values` have one row a variable, and both have one column a sample."""
        whens = [era_and_day(self.asset, quantity, at, self.moment) for at, _ in points]
        found = np.empty((len(points), values.shape[1]))
        for day in dict.fromkeys(day for _, day in whens):
            own = [index for index, (_, other) in enumerate(whens) if other == day]
            conditions = {name: np.array([points[index][0][name] for index in own]) for name in points[0][0]}
            conditions[STAGE] = np.array([points[index][1] for index in own], dtype=float)
            conditions[ERA] = np.array([whens[index][0] for index in own], dtype=float)
            plan = CallPlan(self.asset, {"": Request(quantity.source, conditions, len(own))}, self.counter)
            for columns in calls(values.shape[1], len(own) * len(values)):
                with np.errstate(all="ignore"):
                    some = values[:, columns]
                    placed = self.processes.on(day, some) if self.processes and day is not None else some
                    found[own, columns] = plan.run(placed)[""]
        return found


@dataclass(frozen=True)
class OutputPredictor:
    """Of one fit. Its quantities are those of `method.asset`."""

    evaluator: QuantityEvaluator
    method: Method
    pool: Pool
    values: Floats  # of the pool's samples

    @cached_property
    def chosen(self) -> tuple[Integers, Floats]:
        """The pool's rows that stand for the posterior, and their weights."""
        asset, weights = self.method.asset, self.pool.centred.weights
        if asset.is_slow and not asset.estimator.uses_surrogates:
            return thin(
                weights, _RUNS, np.random.default_rng(0)
            )  # the same each time, so their runs are kept
        return np.flatnonzero(weights > 1e-12), weights[weights > 1e-12]

    def outputs(self, present: Present, now: datetime) -> dict[str, dict[str, Any]]:
        """A fault of an output's function goes into its `message`, and holds up no failure probability."""
        asset, found = self.method.asset, {}
        for name, output in asset.outputs.items():
            if awaited := present.awaited(output.at):
                points: list[Point] = [({}, present.stage)]
                figures = [_unknown(f"No reading has brought `{awaited[0]}` yet.")]
            else:
                points = [(present.resolve(asset, output.at, now), present.stage)]
                points += (
                    points_ahead(asset, output, present, now) if output.forecast or output.staged else []
                )
                try:
                    figures = self.figures(output, points)
                except AssetError as fault:
                    figures = [_unknown(str(fault))] * len(points)
            current, *forecast = (
                {**each, "at": dict(at), "stage": asset.stages[stage] if asset.stages else None}
                for each, (at, stage) in zip(figures, points, strict=True)
            )
            found[name] = current | {"unit": output.unit, "forecast": forecast}
        return found

    def figures(self, quantity: Quantity, points: Sequence[Point]) -> list[dict[str, Any]]:
        rows, weights = self.chosen
        if not len(rows):
            return [_unknown("No input was found that could have given the readings.")] * len(points)
        error = self.learn(quantity, points)
        return [
            _summary(row, weights, error) for row in self.evaluator.at(quantity, points, self.values[:, rows])
        ]

    def learn(self, quantity: Quantity, points: Sequence[Point]) -> float:
        """As `Method.learn`."""
        prior = self.method.asset.prior
        return self.method.learn(
            lambda u: self.evaluator.at(quantity, points, prior.to_physical(u).T), self.pool
        )


def _summary(row: Floats, weights: Floats, surrogate_error: float) -> dict[str, Any]:
    defined = np.isfinite(row)
    if (missing := weights[~defined].sum()) > _TOLERATED_NAN:
        return _unknown(f"The model gives NaN or infinity for {missing:.0%} of the posterior.")
    weights = weights[defined] / weights[defined].sum()
    figures = summarised([""], row[None, defined], weights, percents=PERCENTS)[""]
    error = float(np.hypot(effective_size(weights) ** -0.5, surrogate_error))
    message = f"Its surrogate is unsure by {surrogate_error:.0%} of `sd`." * (
        surrogate_error > _SURROGATE_ERROR
    )
    return {**figures, "error": error * figures["sd"], "message": message}


def _unknown(message: str) -> dict[str, Any]:
    return {**dict.fromkeys(FIGURES, np.nan), "message": message}
