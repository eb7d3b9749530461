"""The harshest stage and conditions that an update's readings passed through on the way to the latest."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from functools import cache

import numpy as np

from estimators.arrays import Floats
from monitor.assets.asset import Asset, Latest
from monitor.readings.reading import Reading
from monitor.updating.likelihood.sites import DAYS
from monitor.updating.predictions import CallPlan, RowCounter
from monitor.updating.questions.agenda import Agenda, Item, Question, agenda_of
from monitor.updating.questions.evaluation import LimitStateEvaluator
from monitor.updating.questions.present import Present

Conditions = tuple[float, ...]  # the number of the stage comes first

_MOST_TRIED = 400  # sets of conditions, besides those at which one of them is least or greatest
_CAUTION = 3.0  # sds of a margin over the samples


def watches_peaks(asset: Asset) -> bool:
    return any(_following(asset, rule.limit_state) or asset.stages for rule in asset.alerts)


def add_peaks(
    agenda: Agenda,
    asset: Asset,
    readings: Sequence[Reading],
    before: Present,
    present: Present,
    now: datetime,
    values: Callable[[], Floats],
    counter: RowCounter,
) -> None:
    """Asks each limit state that an alert watches about its peak too, if that is not the present.

    The `readings` led from `before` to `present`, and `values` gives some samples of the posterior.
    """
    most = 0 if asset.runners or asset.estimator.uses_surrogates else _MOST_TRIED
    agenda_in = cache(lambda stage: agenda_of(asset, replace(present, stage=stage), now))
    for name in dict.fromkeys(rule.limit_state for rule in asset.alerts):
        if (item := agenda.current.get(name)) is None:
            continue
        following, earlier = _following(asset, name), {key: at for key, (at, _) in before.latest.items()}
        # Having survived a stage is evidence, so there is nothing left to ask about it.
        first = present.stage if asset.limit_states[name].survived is not None else before.stage
        passed = _passed(asset, readings, following, item.at | earlier, range(first, present.stage + 1))
        here = (present.stage, *(item.at[each] for each in following))
        candidates: dict[Conditions, Question] = {}
        for each in [here, *_worth_trying([each for each in passed if each != here], most)]:
            then = agenda_in(int(each[0]))
            if asked := then.current[name].question:
                at = item.at | dict(zip(following, each[1:], strict=True))
                question = replace(then.questions[asked], at=at)
                if question not in candidates.values():  # as it is, where the stage makes no difference
                    candidates[each] = question
        if not candidates.keys() - {here}:
            continue
        tried = list(candidates)
        scores = _scores(asset, list(candidates.values()), values(), counter)
        # Where the samples see no difference, a rare way of failing may, so the furthest is taken.
        distances = np.abs(np.array(tried) - here) @ (1 / (np.ptp([here, *tried], axis=0) + 1e-300))
        if (worst := tried[np.lexsort((-distances, scores))[0]]) != here:
            then_item = agenda_in(int(worst[0])).current[name]
            agenda.questions[label := f"{then_item.question} at its peak"] = candidates[worst]
            agenda.peaks[name] = Item(then_item.stage, candidates[worst].at, label), passed[worst]


def _following(asset: Asset, limit_state: str) -> list[str]:
    at = asset.limit_states[limit_state].at
    return [name for name, setting in at.items() if isinstance(setting, Latest) and name != DAYS]


def _passed(
    asset: Asset,
    readings: Sequence[Reading],
    names: Sequence[str],
    before: Mapping[str, float],
    stages: range,
) -> dict[Conditions, datetime | None]:
    """What the stage and the latest conditions were after each reading, in order of time if all have one."""
    if all(reading.time for reading in readings):
        readings = sorted(readings, key=lambda reading: reading.time or datetime.min)
    last = stages.stop - 1
    stage, latest = min(stages.start, last), {name: before[name] for name in names}
    passed: dict[Conditions, datetime | None] = {}
    for reading in readings:
        brought = {name: reading.conditions[name] for name in names if name in reading.conditions}
        if reading.stage is not None:
            stage = min(max(stage, asset.stages.index(reading.stage)), last)
        if brought or reading.stage is not None:
            latest |= brought
            passed[stage, *latest.values()] = reading.time
    return passed


def _worth_trying(every: list[Conditions], most: int) -> list[Conditions]:
    if not every:
        return []
    table, ends = np.array(every), []
    for stage in np.unique(table[:, 0]):
        rows = np.flatnonzero(table[:, 0] == stage)
        ends += rows[[*table[rows].argmin(axis=0), *table[rows].argmax(axis=0)]].tolist()
    spread = np.lexsort(table.T)[np.linspace(0, len(every) - 1, min(most, len(every)), dtype=int)].tolist()
    return [every[row] for row in dict.fromkeys([*ends, *spread])]


def _scores(asset: Asset, questions: Sequence[Question], values: Floats, counter: RowCounter) -> Floats:
    """A cautious margin for each question."""
    evaluator = LimitStateEvaluator(asset, {str(k): each for k, each in enumerate(questions)}, counter)
    with np.errstate(all="ignore"):
        found = evaluator.evaluate(CallPlan(asset, evaluator.requests(), counter).run(values), values, None)
        margins = np.nan_to_num(np.array(list(found.margins.values())), nan=-1e100).clip(-1e100, 1e100)
        return np.asarray(margins.mean(axis=1) - _CAUTION * margins.std(axis=1))
