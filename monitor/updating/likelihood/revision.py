"""Bringing stored samples up to date with new readings, at a cost that does not grow with the old ones."""

from collections.abc import Collection, Hashable, Mapping
from functools import cached_property

import numpy as np

from estimators.arrays import Floats
from estimators.evidence.likelihood import Comparison, add_log_likelihoods
from estimators.evidence.record import Record
from estimators.problem import Evaluations
from estimators.sampling.sampler import calls
from monitor.updating.likelihood.comparing import compare
from monitor.updating.likelihood.evidence import Increment
from monitor.updating.likelihood.memo import (
    WITHOUT_PROCESSES,
    Remembered,
    handed_on,
    past_in,
    prediction_column,
)
from monitor.updating.likelihood.sites import request_for, sensor_of
from monitor.updating.predictions import CallPlan
from monitor.updating.questions.evaluation import LimitStateEvaluator


class Revision:
    """What changes in an update, for samples whose memo holds the sites `remembered`."""

    def __init__(
        self,
        changed: LimitStateEvaluator,
        increments: Mapping[str, Increment],
        remembered: Remembered,
        rng: np.random.Generator,
    ) -> None:
        """`changed` holds the questions that are new, or whose conditions are."""
        asset = changed.asset
        self._changed = changed
        self._increments = increments
        self._rng = rng
        # For each sensor, the rows of its new sites that the memo answers, and the rest.
        self._known: dict[str, dict[int, str]] = {}
        self._unknown: dict[str, list[int]] = {}
        requests = changed.requests()
        for name, increment in increments.items():
            sites = increment.record.sites
            kept = {site for sensor, site in remembered if sensor == name}
            rows = enumerate(map(tuple, sites.tolist()))
            self._known[name] = {row: prediction_column(name, site) for row, site in rows if site in kept}
            self._unknown[name] = [row for row in range(len(sites)) if row not in self._known[name]]
            if self._unknown[name]:
                requests["sensor", name] = request_for(sensor_of(asset, name), sites[self._unknown[name]])
        self._plan = CallPlan(asset, requests, changed.counter)

    def apply(
        self, values: Floats, old: Evaluations, questions: Collection[str], remembered: Remembered
    ) -> Evaluations:
        """The samples' new evaluations, with margins for `questions` and a memo of `remembered`."""
        width = len(self._changed.questions) + sum(map(len, self._compressed.values()))
        with np.errstate(all="ignore"):
            return Evaluations.join(
                [
                    self._apply(values[:, rows], old.take(rows), questions, remembered)
                    for rows in calls(values.shape[1], width)
                ]
            )

    def compare_each(self, values: Floats, old: Evaluations) -> dict[str, Comparison]:
        """For each sensor, the new readings one by one against the samples."""
        records = {name: increment.record for name, increment in self._increments.items()}
        return self._compare(values, old, records, self._plan.run(values))

    @cached_property
    def _compressed(self) -> dict[str, Record]:
        return {name: increment.record.compressed() for name, increment in self._increments.items()}

    def _apply(
        self, values: Floats, old: Evaluations, questions: Collection[str], remembered: Remembered
    ) -> Evaluations:
        answers = self._plan.run(values)
        comparisons = self._compare(values, old, self._compressed, answers)
        log_likelihood = old.memo.get(WITHOUT_PROCESSES, old.log_likelihood)
        memo = handed_on(old.memo, comparisons)
        for comparison in comparisons.values():
            log_likelihood = add_log_likelihoods(log_likelihood, comparison.log_likelihood())
        if processes := self._changed.processes:
            memo[WITHOUT_PROCESSES] = log_likelihood
            log_likelihood = add_log_likelihoods(log_likelihood, processes.log_likelihood(values))
        for name, site in remembered:
            column = prediction_column(name, site)
            if column in old.memo:
                memo[column] = old.memo[column]
            else:
                row = (comparisons[name].record.sites == site).all(axis=1).argmax()
                memo[column] = comparisons[name].predictions[row].copy()
        evaluated = self._changed.evaluate(answers, values, self._rng)
        margins, log_chances, log_survivals = (
            {name: column for name, column in {**before, **now}.items() if name in questions}
            for before, now in [
                (old.margins, evaluated.margins),
                (old.log_chances, evaluated.log_chances),
                (old.log_survivals, evaluated.log_survivals),
            ]
        )
        return Evaluations(log_likelihood, margins, log_chances, log_survivals, memo)

    def _compare(
        self,
        values: Floats,
        old: Evaluations,
        records: Mapping[str, Record],
        answers: Mapping[Hashable, Floats],
    ) -> dict[str, Comparison]:
        asset, counter = self._changed.asset, self._changed.counter
        comparisons = {}
        for name, record in records.items():
            predictions = np.empty((len(record.sites), values.shape[1]))
            if self._unknown[name]:
                predictions[self._unknown[name]] = answers["sensor", name]
            for row, column in self._known[name].items():
                predictions[row] = old.memo[column]
            past = past_in(old.memo, name, self._increments[name].bias_weight)
            comparisons[name] = compare(asset, name, record, predictions, values, past, counter)
        return comparisons
