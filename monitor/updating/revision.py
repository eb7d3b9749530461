"""Bringing stored samples up to date with new readings, at a cost that does not grow with the old ones."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from estimators.arrays import Floats
from estimators.evidence.likelihood import Comparison, Past, add_log_likelihoods
from estimators.evidence.record import Record
from estimators.problem import Evaluations
from estimators.sampling.sampler import calls
from monitor.assets.asset import Asset
from monitor.updating.comparing import compare
from monitor.updating.evidence import Increment
from monitor.updating.memo import Remembered, bias_column, prediction_column
from monitor.updating.predictions import Meter, Plan
from monitor.updating.present import Question
from monitor.updating.problem import margin_requests
from monitor.updating.sites import request_for


class Revision:
    """What changes in an update, for samples whose memo holds the sites `remembered`."""

    def __init__(
        self,
        asset: Asset,
        increments: Mapping[str, Increment],
        changed: Mapping[str, Question],
        remembered: Remembered,
        meter: Meter,
    ) -> None:
        self._asset = asset
        self._increments = increments
        self._changed = changed
        self._meter = meter
        # For each sensor, the rows of its new sites that the memo answers, and the rest.
        self._known: dict[str, dict[int, str]] = {}
        self._unknown: dict[str, list[int]] = {}
        requests = margin_requests(asset, changed)
        for name, increment in increments.items():
            sites = increment.record.sites
            kept = {site for sensor, site in remembered if sensor == name}
            rows = enumerate(map(tuple, sites.tolist()))
            self._known[name] = {row: prediction_column(name, site) for row, site in rows if site in kept}
            self._unknown[name] = [row for row in range(len(sites)) if row not in self._known[name]]
            if self._unknown[name]:
                requests["sensor", name] = request_for(asset.sensors[name], sites[self._unknown[name]])
        self._plan = Plan(asset, requests, meter)

    def apply(
        self, values: Floats, old: Evaluations, limit_states: tuple[str, ...], remembered: Remembered
    ) -> Evaluations:
        """The samples' new evaluations, with margins for `limit_states` and a memo of `remembered`."""
        width = len(self._changed) + sum(map(len, self._compressed.values()))
        with np.errstate(all="ignore"):
            return Evaluations.join(
                [
                    self._apply(values[:, rows], old.take(rows), limit_states, remembered)
                    for rows in calls(values.shape[1], width)
                ]
            )

    def compare_each(self, values: Floats, old: Evaluations) -> dict[str, Comparison]:
        """For each sensor, the new readings one by one against the samples."""
        records = {name: increment.record for name, increment in self._increments.items()}
        return self._compare(values, old, records)[0]

    @cached_property
    def _compressed(self) -> dict[str, Record]:
        return {name: increment.record.compressed() for name, increment in self._increments.items()}

    def _apply(
        self, values: Floats, old: Evaluations, limit_states: tuple[str, ...], remembered: Remembered
    ) -> Evaluations:
        comparisons, margins = self._compare(values, old, self._compressed)
        log_likelihood = old.log_likelihood
        memo = {column: sums for column, sums in old.memo.items() if column.endswith(bias_column(""))}
        for name, comparison in comparisons.items():
            log_likelihood = add_log_likelihoods(log_likelihood, comparison.log_likelihood())
            if comparison.law.bias_sd:
                memo[bias_column(name)] = np.asarray(comparison.future.bias_sum)
        for name, site in remembered:
            column = prediction_column(name, site)
            if column in old.memo:
                memo[column] = old.memo[column]
            else:
                row = (comparisons[name].record.sites == site).all(axis=1).argmax()
                memo[column] = comparisons[name].predictions[row].copy()
        margins = {**old.margins, **margins}
        return Evaluations(log_likelihood, {name: margins[name] for name in limit_states}, memo)

    def _compare(
        self, values: Floats, old: Evaluations, records: Mapping[str, Record]
    ) -> tuple[dict[str, Comparison], dict[str, Floats]]:
        answers = self._plan.run(values)
        comparisons = {}
        for name, record in records.items():
            predictions = np.empty((len(record.sites), values.shape[1]))
            if self._unknown[name]:
                predictions[self._unknown[name]] = answers["sensor", name]
            for row, column in self._known[name].items():
                predictions[row] = old.memo[column]
            past = Past(old.memo.get(bias_column(name), 0.0), self._increments[name].bias_weight)
            comparisons[name] = compare(self._asset, name, record, predictions, values, past, self._meter)
        return comparisons, {name: answers["margin", name][0] for name in self._changed}
