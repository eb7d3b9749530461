"""The harshest conditions that an update's readings passed through on the way to the latest."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from estimators.arrays import Floats
from monitor.assets.asset import Asset, Latest
from monitor.readings.reading import Reading
from monitor.updating.likelihood.sites import DAYS
from monitor.updating.predictions import CallPlan, RowCounter
from monitor.updating.questions.agenda import Agenda, Item, Question
from monitor.updating.questions.evaluation import LimitStateEvaluator

Conditions = tuple[float, ...]

_MOST_TRIED = 400  # sets of conditions, besides those at which one of them is least or greatest
_CAUTION = 3.0  # sds of a margin over the samples


def watches_peaks(asset: Asset) -> bool:
    return any(_following(asset, rule.limit_state) for rule in asset.alerts)


def add_peaks(
    agenda: Agenda,
    asset: Asset,
    readings: Sequence[Reading],
    before: Mapping[str, float],
    values: Callable[[], Floats],
    counter: RowCounter,
) -> None:
    """Asks each limit state that an alert watches about its peak too, if that is not the present.

    `before` are the latest conditions before the readings, and `values` gives some samples of the posterior.
    """
    for name in dict.fromkeys(rule.limit_state for rule in asset.alerts):
        item, following = agenda.current.get(name), _following(asset, name)
        if not following or item is None or item.question is None:
            continue
        asked, present = agenda.questions[item.question], tuple(item.at[each] for each in following)
        passed = _passed(readings, following, {**item.at, **before})
        passed.pop(present, None)
        if not passed:
            continue
        tried = [
            present,
            *_worth_trying(
                list(passed), 0 if asset.runners or asset.estimator.uses_surrogates else _MOST_TRIED
            ),
        ]
        questions = [replace(asked, at=asked.at | dict(zip(following, each, strict=True))) for each in tried]
        scores = _scores(asset, questions, values(), counter)
        # Where the samples see no difference, a rare way of failing may, so the furthest is taken.
        distances = np.abs(np.array(tried) - present) @ (1 / (np.ptp(tried, axis=0) + 1e-300))
        if worst := int(np.lexsort((-distances, scores))[0]):
            agenda.questions[question := f"{item.question} at its peak"] = questions[worst]
            agenda.peaks[name] = Item(item.stage, questions[worst].at, question), passed[tried[worst]]


def _following(asset: Asset, limit_state: str) -> list[str]:
    at = asset.limit_states[limit_state].at
    return [name for name, setting in at.items() if isinstance(setting, Latest) and name != DAYS]


def _passed(
    readings: Sequence[Reading], names: Sequence[str], before: Mapping[str, float]
) -> dict[Conditions, datetime | None]:
    """What the latest conditions were after each reading's time, or else after each reading."""
    if all(reading.time for reading in readings):
        readings = sorted(readings, key=lambda reading: reading.time or datetime.min)
    latest, passed = {name: before[name] for name in names}, {}
    for reading in readings:
        if brought := {name: reading.conditions[name] for name in names if name in reading.conditions}:
            latest |= brought
            passed[tuple(latest.values())] = reading.time
    return passed


def _worth_trying(every: list[Conditions], most: int) -> list[Conditions]:
    table = np.array(every)
    ends = [*table.argmin(axis=0).tolist(), *table.argmax(axis=0).tolist()]
    spread = np.lexsort(table.T)[np.linspace(0, len(every) - 1, min(most, len(every)), dtype=int)].tolist()
    return [every[row] for row in dict.fromkeys([*ends, *spread])]


def _scores(asset: Asset, questions: Sequence[Question], values: Floats, counter: RowCounter) -> Floats:
    """A cautious margin for each question."""
    evaluator = LimitStateEvaluator(asset, {str(k): each for k, each in enumerate(questions)}, counter)
    with np.errstate(all="ignore"):
        found = evaluator.evaluate(CallPlan(asset, evaluator.requests(), counter).run(values), values, None)
        margins = np.nan_to_num(np.array(list(found.margins.values())), nan=-1e100).clip(-1e100, 1e100)
        return np.asarray(margins.mean(axis=1) - _CAUTION * margins.std(axis=1))
