"""Readings under whose conditions the model raises, although it runs under others."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from estimators.arrays import Floats
from monitor.assets.asset import Asset, Latest
from monitor.errors import AssetError
from monitor.readings.reading import Reading
from monitor.readings.values import time_text
from monitor.updating.likelihood.sites import observations_of, request_for, rows_by_sensor
from monitor.updating.predictions import CallPlan, RowCounter
from monitor.updating.questions.agenda import Question
from monitor.updating.questions.evaluation import LimitStateEvaluator
from monitor.updating.trial import plausible_conditions

_ROWS = 200_000  # of one call
_TOO_MANY_TO_BLAME = 3  # readings, if the model has never run under that of any other


class ReadingsAtFault(AssetError):
    """`faults` has what the model said, by each reading's place among those given."""

    def __init__(self, message: str, faults: Mapping[int, str]) -> None:
        super().__init__(message)
        self.faults = dict(faults)


def blamed(
    asset: Asset,
    readings: Sequence[Reading],
    questions: Mapping[str, Question],
    values: Floats,
    now: datetime,
    are_first: bool,
) -> ReadingsAtFault | None:
    """`questions` are the last that the model answered, and `values` samples to try it on."""
    faults: dict[int, str] = {}
    for rows in rows_by_sensor(readings).values():
        probe = _ConditionProbe(asset, questions, values)
        found = probe.faults(readings, rows)
        # A model that raises under any conditions at all is itself at fault.
        usual = {
            **plausible_conditions(asset),
            **{k: v for each in questions.values() for k, v in each.at.items()},
        }
        first = readings[rows[0]]
        sound = replace(
            first, time=first.time and now, conditions={name: usual[name] for name in first.conditions}
        )
        if found and (len(found) < len(rows) or probe.fault([sound]) is None):
            faults |= found
    if not faults or (are_first and len(faults) == len(readings) >= _TOO_MANY_TO_BLAME):
        return None
    first, others = readings[min(faults)], f", as for {len(faults) - 1} more" if len(faults) > 1 else ""
    under = [f"{name} = {value:g}" for name, value in first.conditions.items()]
    under += [time_text(first.time)] if first.time else []
    message = (
        f"the model raises for the reading {first.value:g} of `{first.sensor}` ({', '.join(under)}){others}"
    )
    return ReadingsAtFault(f"{message}: {faults[min(faults)]}", faults)


class _ConditionProbe:
    def __init__(self, asset: Asset, questions: Mapping[str, Question], values: Floats) -> None:
        self._asset, self._questions, self._values = asset, questions, values

    def faults(self, readings: Sequence[Reading], rows: list[int]) -> dict[int, str]:
        """By halving. The rows are all of one sensor."""
        if len(rows) * self._values.shape[1] <= _ROWS:
            if (fault := self.fault([readings[row] for row in rows])) is None:
                return {}
            if len(rows) == 1:
                return {rows[0]: fault}
        half = len(rows) // 2
        return self.faults(readings, rows[:half]) | self.faults(readings, rows[half:])

    def fault(self, readings: Sequence[Reading]) -> str | None:
        """Of their sensor's function, or of a limit state that would take its conditions from one of them."""
        asset, sensor, questions = self._asset, self._asset.sensors[readings[0].sensor], {}
        for name, question in self._questions.items():
            at = asset.limit_states[question.limit_state].at
            following = [key for key, setting in at.items() if isinstance(setting, Latest)]
            for reading in readings if following and not question.survived else ():
                brought = {key: reading.conditions[key] for key in following if key in reading.conditions}
                questions[f"{name} {brought}"] = replace(question, at=question.at | brought, since=None)
        evaluator = LimitStateEvaluator(asset, questions, RowCounter())
        request = request_for(sensor, observations_of(asset, sensor, readings).sites)
        try:
            with np.errstate(all="ignore"):
                plan = CallPlan(asset, {**evaluator.requests(), sensor.name: request}, evaluator.counter)
                evaluator.evaluate(plan.run(self._values), self._values, None)
        except AssetError as error:
            return str(error)
        return None
