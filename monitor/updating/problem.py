"""An asset and its readings as the problem that an estimator solves."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from estimators.arrays import Floats, Mask
from estimators.evidence.likelihood import Comparison, Past, add_log_likelihoods
from estimators.evidence.record import Record
from estimators.problem import POSTERIOR, Evaluations, Probe
from estimators.sampling.sampler import calls
from monitor.errors import AssetError
from monitor.updating.likelihood.comparing import compare
from monitor.updating.likelihood.memo import WITHOUT_PROCESSES, Remembered, handed_on, prediction_column
from monitor.updating.likelihood.sites import request_for, sensor_of
from monitor.updating.predictions import CallPlan
from monitor.updating.questions.evaluation import LimitStateEvaluator, LimitStateValues


class AssetProblem:
    """Implements `estimators.problem.Problem`. The records are fetched only for new samples."""

    def __init__(
        self,
        evaluator: LimitStateEvaluator,
        records: Callable[[], Mapping[str, Record]] | None,
        remembered: Remembered,
        rng: np.random.Generator,
    ) -> None:
        asset = evaluator.asset
        self.dimension = asset.prior.dimension
        self.limit_states = tuple(name for name, asked in evaluator.questions.items() if not asked.survived)
        self.soft_limit_states = frozenset(
            name
            for name, asked in evaluator.questions.items()
            if asset.limit_states[asked.limit_state].kind != "margin"
        )
        self.costly_limit_states = frozenset(
            name
            for name, asked in evaluator.questions.items()
            if asset.limit_states[asked.limit_state].kind == "first_passage"
        )
        self.moving_limit_states = tuple(
            name
            for name in self.limit_states
            if asset.limit_states[evaluator.questions[name].limit_state].moves
        )
        self.has_survivals = len(self.limit_states) < len(evaluator.questions)
        self.has_readings = records is not None or self.has_survivals
        self._evaluator = evaluator
        self._processes = evaluator.processes if records else None
        self._survivals = tuple(name for name, asked in evaluator.questions.items() if asked.survived)
        self._get_records = records or dict
        self._remembered = remembered
        self._rng = rng
        self._plans: dict[tuple[str, ...], tuple[CallPlan, LimitStateEvaluator]] = {}

    @cached_property
    def width(self) -> int:
        belief = self._processes and self._processes.belief
        in_processes = len(belief.state) * (1 + len(belief.feature_slots)) if belief else 0
        return self.dimension + len(self.limit_states) + sum(map(len, self._records.values())) + in_processes

    def evaluate(self, u: Floats) -> Evaluations:
        with np.errstate(all="ignore"):
            comparisons, evaluated, values = self._run(u, tuple(self._evaluator.questions), self._rng)
            memo = {
                column: comparisons[name].predictions[row].copy() for column, name, row in self._memo_rows
            }
            memo |= handed_on({}, comparisons)
            if self._evaluator.processes:
                memo[WITHOUT_PROCESSES] = _total(comparisons.values(), len(u))
            return Evaluations(
                self._log_likelihood(comparisons, values),
                evaluated.margins,
                evaluated.log_chances,
                evaluated.log_survivals,
                memo,
            )

    def probe(self, u: Floats, target: str) -> Probe:
        with np.errstate(all="ignore"):
            comparisons, evaluated, values = self._run(u, () if target == POSTERIOR else (target,))
            residuals = self._residuals(comparisons, values)
            margin = np.full(len(u), -np.inf) if target == POSTERIOR else evaluated.margins[target]
            return Probe(self._log_likelihood(comparisons, values), residuals, margin)

    def residuals(self, u: Floats) -> Floats:
        def evaluate(rows: Floats) -> Floats:
            with np.errstate(all="ignore"):
                comparisons, _, values = self._run(rows, ())
                return self._residuals(comparisons, values)

        return np.concatenate(_around_faults(evaluate, lambda row: np.nan * evaluate(0 * row), u))

    def log_factor(self, u: Floats, target: str, leniency: float = np.inf) -> Floats:
        def evaluate(rows: Floats) -> Floats:
            asked = self._survivals if target == POSTERIOR else (*self._survivals, target)
            with np.errstate(all="ignore"):
                comparisons, found, values = self._run(rows, asked)
                log_likelihood = self._log_likelihood(comparisons, values)
                survivals = (
                    {"": np.maximum(np.nansum(list(found.log_survivals.values()), axis=0), -leniency)}
                    if found.log_survivals
                    else {}
                )
                return Evaluations(log_likelihood, found.margins, found.log_chances, survivals).log_guide(
                    target
                )

        def undefined(row: Floats) -> Floats:
            return np.array([-np.inf]) if target == POSTERIOR else self.log_factor(row, POSTERIOR)

        return np.concatenate(_around_faults(evaluate, undefined, u))

    def margins(self, u: Floats, limit_states: Sequence[str]) -> Floats:
        questions = {name: self._evaluator.questions[name] for name in limit_states}
        alone = AssetProblem(replace(self._evaluator, questions=questions), None, (), self._rng)

        def evaluate(rows: Floats) -> Floats:
            with np.errstate(all="ignore"):
                return np.column_stack(list(alone._run(rows, tuple(questions))[1].margins.values()))

        undefined = np.full((1, len(questions)), np.nan)
        return np.concatenate(
            [
                part
                for rows in calls(len(u), alone.width)
                for part in _around_faults(evaluate, lambda _: undefined, u[rows])
            ]
        )

    def is_defined(self, u: Floats) -> Mask:
        def evaluate(rows: Floats) -> Floats:
            return np.ones_like(self.evaluate(rows).log_likelihood)

        return np.concatenate(_around_faults(evaluate, lambda _: np.zeros(1), u)) > 0

    def only(self, target: str) -> "AssetProblem":
        """The part that is all evidence, for the posterior, or else the one limit state without any."""
        evidence = target == POSTERIOR
        questions = {
            name: asked
            for name, asked in self._evaluator.questions.items()
            if (asked.survived if evidence else name == target)
        }
        records = (lambda: self._records) if evidence else None
        return AssetProblem(replace(self._evaluator, questions=questions), records, (), self._rng)

    def undefined_at(self, u: Floats, limit_state: str) -> list[str]:
        """The sensors, and the limit state, that are NaN at one sample, with the cause where a run failed."""
        asset = self._evaluator.asset
        with np.errstate(all="ignore"):
            comparisons, evaluated, _ = self._run(u[None], (limit_state,))
            undefined = [name for name, one in comparisons.items() if np.isnan(one.log_likelihood()[0])]
        sample = dict(zip(asset.prior.names, asset.prior.to_physical(u[None]).T, strict=True))
        faults = {}
        for name in undefined:
            sensor = sensor_of(asset, name)
            source = None if isinstance(sensor.source, str) else sensor.source.function
            causes = (function.fault_at(sample) for function in (source, sensor.error.function) if function)
            faults[f"sensor `{name}`"] = next(filter(None, causes), "")
        if np.isnan(evaluated.margins[limit_state][0]):
            name = self._evaluator.questions[limit_state].limit_state
            fault = asset.limit_states[name].source.function.fault_at(sample)
            faults[f"limit state `{name}`"] = fault or evaluated.faults.get(limit_state, "")
        names, told = [], {""}  # one run may answer for many
        for name, fault in faults.items():
            names.append(name if fault in told else f"{name} ({fault})")
            told.add(fault)
        return names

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
        self, u: Floats, limit_states: tuple[str, ...], rng: np.random.Generator | None = None
    ) -> tuple[dict[str, Comparison], LimitStateValues, Floats]:
        asset, counter = self._evaluator.asset, self._evaluator.counter
        if limit_states not in self._plans:
            evaluator = replace(
                self._evaluator, questions={name: self._evaluator.questions[name] for name in limit_states}
            )
            requests = evaluator.requests()
            for name, record in self._records.items():
                requests["sensor", name] = request_for(sensor_of(asset, name), record.sites)
            self._plans[limit_states] = CallPlan(asset, requests, counter), evaluator
        plan, evaluator = self._plans[limit_states]
        values = asset.prior.to_physical(u).T
        answers = plan.run(values)
        comparisons = {
            name: compare(asset, name, record, answers["sensor", name], values, Past(), counter)
            for name, record in self._records.items()
        }
        return comparisons, evaluator.evaluate(answers, values, rng), values

    def _log_likelihood(self, comparisons: Mapping[str, Comparison], values: Floats) -> Floats:
        total = _total(comparisons.values(), values.shape[1])
        return (
            add_log_likelihoods(total, self._processes.log_likelihood(values)) if self._processes else total
        )

    def _residuals(self, comparisons: Mapping[str, Comparison], values: Floats) -> Floats:
        rows = [values[:0], *(comparison.residuals() for comparison in comparisons.values())]
        return np.concatenate([*rows, self._processes.residuals(values)] if self._processes else rows).T


def _total(comparisons: Iterable[Comparison], n: int) -> Floats:
    total: Floats = np.zeros(n)
    for comparison in comparisons:
        total = add_log_likelihoods(total, comparison.log_likelihood())
    return total


def _around_faults(
    compute: Callable[[Floats], Floats], otherwise: Callable[[Floats], Floats], u: Floats
) -> list[Floats]:
    """The answers in pieces, with `otherwise` for each row at which the model raises."""
    try:
        return [compute(u)]
    except AssetError:
        if len(u) == 1:
            return [otherwise(u)]
    return [part for half in np.array_split(u, 2) for part in _around_faults(compute, otherwise, half)]
