"""A first call of every function of a model, so that a mistake shows before any reading depends on it."""

from datetime import UTC, datetime
from itertools import count

import numpy as np

from estimators.evidence.likelihood import Past
from estimators.evidence.record import record_of
from monitor.assets.asset import Asset, Latest, Now
from monitor.common.members import grouped
from monitor.readings.reading import Reading
from monitor.updating.likelihood.comparing import compare
from monitor.updating.likelihood.sites import DAYS, law_of, observations_of, request_for
from monitor.updating.outputs import QuantityEvaluator
from monitor.updating.predictions import CallPlan, RowCounter
from monitor.updating.questions.agenda import Question, agenda_of
from monitor.updating.questions.evaluation import LimitStateEvaluator
from monitor.updating.questions.present import Present
from monitor.updating.screening import ModelScreen

_ROWS = 3


def try_model(asset: Asset) -> None:
    """Raises `AssetError` if a function fails near the medians, returns the wrong shape or mixes rows."""
    values = asset.prior.to_physical(
        np.outer(np.linspace(-0.1, 0.1, _row_count(asset)), np.ones(asset.prior.dimension))
    ).T
    conditions = plausible_conditions(asset)
    questions = {
        f"{name} {stage}": Question(
            name, {key: _plausible(at, conditions[key]) for key, at in each.at.items()}, stage
        )
        for name, each in asset.limit_states.items()
        for stage, stage_name in enumerate(asset.stages or (None,))
        if each.applies_in(stage_name)
    }
    evaluator = LimitStateEvaluator(asset, questions, RowCounter())
    requests = evaluator.requests()
    records = {}
    for name, sensor in asset.sensors.items():
        # The last stage, since a sensor may sit on a part that the earlier ones lack.
        time, stage = max(datetime.now(UTC), asset.start or datetime.now(UTC)), (None, *asset.stages)[-1]
        reading = Reading(name, 1.0, time, stage=stage, conditions=conditions)
        records[name] = record_of(law_of(sensor), observations_of(asset, sensor, [reading]))[0]
        requests["sensor", name] = request_for(sensor, records[name].sites)
    answers = CallPlan(asset, requests, RowCounter()).run(values)
    with np.errstate(all="ignore"):
        evaluator.evaluate(answers, values, None)
        for name, record in records.items():
            compare(
                asset, name, record, answers["sensor", name], values, Past(), RowCounter()
            ).log_likelihood()
    outputs = QuantityEvaluator(asset, None, RowCounter(), datetime.now(UTC))
    for output in asset.outputs.values():
        at = {key: _plausible(setting, conditions[key]) for key, setting in output.at.items()}
        outputs.at(output, [(at, max(len(asset.stages) - 1, 0))], values)
    ModelScreen(asset).check({}, agenda_of(asset, Present(), datetime.now(UTC)).questions.values())


def _row_count(asset: Asset) -> int:
    """Not that of an array's members, since a function that takes one axis for the other would then run."""
    widths = set() if asset.runners else {len(group.members) for group in grouped(asset.prior.names)}
    return next(n for n in count(_ROWS) if n not in widths)


def plausible_conditions(asset: Asset) -> dict[str, float]:
    """A value that the asset file gives each condition somewhere, or else one."""
    conditions = dict.fromkeys((*asset.conditions, DAYS), 1.0)
    for table in (
        *(each.at for each in asset.outputs.values()),
        *(each.at for each in asset.limit_states.values()),
        *(each.at for each in asset.sensors.values()),
    ):
        conditions.update(
            {name: value for name, value in table.items() if not isinstance(value, Latest | Now)}
        )
    return conditions


def _plausible(setting: float | Latest | Now, otherwise: float) -> float:
    return otherwise if isinstance(setting, Latest | Now) else setting
