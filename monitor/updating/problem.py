"""An asset and its readings as the problem that an estimator solves."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import cached_property

import numpy as np

from estimators.arrays import Floats
from estimators.evidence.likelihood import Comparison, Past, add_log_likelihoods
from estimators.evidence.record import Record
from estimators.problem import POSTERIOR, Evaluations, Probe
from monitor.assets.asset import Asset
from monitor.updating.comparing import compare
from monitor.updating.memo import Remembered, bias_column, prediction_column
from monitor.updating.predictions import STAGE, Meter, Plan, Request
from monitor.updating.present import Question
from monitor.updating.sites import request_for


class AssetProblem:
    """Implements `estimators.problem.Problem`. `records` is called only if new samples are evaluated."""

    def __init__(
        self,
        asset: Asset,
        records: Callable[[], Mapping[str, Record]],
        questions: Mapping[str, Question],
        remembered: Remembered,
        meter: Meter,
    ) -> None:
        self.dimension = asset.prior.dimension
        self.limit_states = tuple(questions)
        self._asset = asset
        self._get_records = records
        self._questions = questions
        self._remembered = remembered
        self._meter = meter
        self._plans: dict[tuple[str, ...], Plan] = {}

    @cached_property
    def width(self) -> int:
        return self.dimension + len(self.limit_states) + sum(map(len, self._records.values()))

    def evaluate(self, u: Floats) -> Evaluations:
        with np.errstate(all="ignore"):
            comparisons, margins = self._run(u, self.limit_states)
            memo = {
                column: comparisons[name].predictions[row].copy() for column, name, row in self._memo_rows
            }
            for name, comparison in comparisons.items():
                if comparison.law.bias_sd:
                    memo[bias_column(name)] = np.asarray(comparison.future.bias_sum)
            return Evaluations(_total(comparisons.values(), len(u)), margins, memo)

    def probe(self, u: Floats, target: str) -> Probe:
        with np.errstate(all="ignore"):
            comparisons, margins = self._run(u, () if target == POSTERIOR else (target,))
            residuals = [
                np.empty((0, len(u))),
                *(comparison.residuals() for comparison in comparisons.values()),
            ]
            margin = np.full(len(u), -np.inf) if target == POSTERIOR else margins[target]
            return Probe(_total(comparisons.values(), len(u)), np.concatenate(residuals).T, margin)

    def undefined_at(self, u: Floats, limit_state: str) -> list[str]:
        """The sensors, and the limit state, that are NaN at one sample."""
        with np.errstate(all="ignore"):
            comparisons, margins = self._run(u[None], (limit_state,))
            names = [
                f"sensor `{name}`" for name, each in comparisons.items() if np.isnan(each.log_likelihood()[0])
            ]
        return names + [f"limit state `{limit_state}`"] * bool(np.isnan(margins[limit_state][0]))

    @cached_property
    def _records(self) -> Mapping[str, Record]:
        return self._get_records()

    @cached_property
    def _memo_rows(self) -> list[tuple[str, str, int]]:
        """For each remembered site: its column in the memo, its sensor and its row in the predictions."""
        return [
            (
                prediction_column(name, site),
                name,
                int((self._records[name].sites == site).all(axis=1).argmax()),
            )
            for name, site in self._remembered
        ]

    def _run(
        self, u: Floats, limit_states: tuple[str, ...]
    ) -> tuple[dict[str, Comparison], dict[str, Floats]]:
        asset = self._asset
        if limit_states not in self._plans:
            requests = margin_requests(asset, {name: self._questions[name] for name in limit_states})
            for name, record in self._records.items():
                requests["sensor", name] = request_for(asset.sensors[name], record.sites)
            self._plans[limit_states] = Plan(asset, requests, self._meter)
        values = asset.prior.to_physical(u).T
        answers = self._plans[limit_states].run(values)
        comparisons = {
            name: compare(asset, name, record, answers["sensor", name], values, Past(), self._meter)
            for name, record in self._records.items()
        }
        return comparisons, {name: answers["margin", name][0] for name in limit_states}


def margin_requests(asset: Asset, questions: Mapping[str, Question]) -> dict[Hashable, Request]:
    return {
        ("margin", name): Request(
            asset.limit_states[question.limit_state].source,
            {
                key: np.array([value], dtype=float)
                for key, value in {**question.at, STAGE: question.stage}.items()
            },
        )
        for name, question in questions.items()
    }


def _total(comparisons: Iterable[Comparison], n: int) -> Floats:
    total: Floats = np.zeros(n)
    for comparison in comparisons:
        total = add_log_likelihoods(total, comparison.log_likelihood())
    return total
