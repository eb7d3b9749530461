"""What one more reading is worth, or knowing a variable exactly."""

from __future__ import annotations

import math
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from estimators.worth import Worth, worth_of
from monitor.assets.asset import Latest
from monitor.decisions.answer import Answer
from monitor.decisions.circumstances import Circumstances, check_name, conditions_of
from monitor.decisions.inquiry import Inquiry
from monitor.decisions.observing import WELL_SAMPLED, Observed, with_reversal
from monitor.errors import QuestionError
from monitor.readings.reading import Reading
from monitor.updating.likelihood.sites import DAYS

_SIZES = (2500, 8000, 25_000)  # effective samples of each target, tried in turn
_PRECISION = 0.06  # half the interval, over the value
_NEGLIGIBLE = 0.002  # of what knowing everything would be worth


def worth(
    inquiry: Inquiry,
    name: str,
    limit_state: str,
    failure_cost: float,
    action_cost: float,
    under: Circumstances,
) -> Answer:
    """Conditions that the sensor takes are those of its reading. The others are the limit state's."""
    asset, present = inquiry.asset, inquiry.present
    check_name("sensor or variable", name, [*asset.sensors, *asset.places[0]])
    check_name("limit state", limit_state, asset.limit_states)
    _check_costs(failure_cost, action_cost)
    reading, own = _reading(inquiry, name, under)
    risk = replace(under, conditions={k: v for k, v in under.conditions.items() if k not in own}).applied(
        asset.limit_states[limit_state], present
    )
    under.refuse_idle(own | conditions_of(risk), f"the worth of `{name}`")
    for condition in present.awaited(risk.at):
        raise QuestionError(f"no reading has brought `{condition}` yet, which `{limit_state}` needs")
    asked = inquiry.asking(limit_states={**asset.limit_states, limit_state: risk})
    asked = asked.narrowed({limit_state: 0}, under.stage_of(risk, asset, present))
    if reading:
        _mention_proof_loads(inquiry, reading)

    is_run_directly = asset.is_slow and not asked.asset.estimator.uses_surrogates
    ratio, searching = action_cost / failure_cost, risk != asset.limit_states[limit_state]
    for attempt, size in enumerate(_SIZES):
        effort: dict[str, Any] = {"posterior_size": size, "failure_size": size, "mean_error": np.inf}
        is_costly = is_run_directly or asked.asset.estimator.uses_surrogates
        update, asked = asked.suppose(stage=under.stage, searching=searching, **{} if is_costly else effort)
        result, question = update.results[limit_state], update.agenda.current[limit_state].question
        if not attempt:
            inquiry.heed(result)
        if math.isnan(result.pf):
            raise QuestionError(f"the failure probability is not known. {result.message}")
        if question is None or result.status == "below_floor" or result.pf == 0:
            found = Worth(0.0, (0.0, min(result.interval[1], ratio)), np.zeros(0, bool), 0.0, False)
            break
        observed = Observed.of(asked, update, name, reading, question)
        found = worth_of(update.predictor.pool, question, result.pf, observed.chances, ratio)
        tolerance = _PRECISION * found.value + _NEGLIGIBLE * min(result.pf, ratio)
        is_covered = found.chance > WELL_SAMPLED or attempt > 0 or not found.reversing.any()
        if (is_covered and (found.interval[1] - found.interval[0]) / 2 < tolerance) or is_run_directly:
            break
        asked, searching = with_reversal(asked, update, observed, found)
    return Answer(
        value=failure_cost * found.value,
        interval=tuple(failure_cost * end for end in found.interval),
        chance=found.chance,
        acts_now=found.acts_now,
        pf=result.pf,
        at=result.at,
        stage=result.stage,
    )


def _check_costs(failure_cost: float, action_cost: float) -> None:
    for key, cost in (("failure_cost", failure_cost), ("action_cost", action_cost)):
        if isinstance(cost, bool) or not isinstance(cost, Real) or not 0 < float(cost) < math.inf:
            raise QuestionError(f"`{key}` must be a number above 0, not {cost!r}")
    if action_cost >= failure_cost:
        raise QuestionError(
            f"`action_cost` ({action_cost:g}) must be below `failure_cost` ({failure_cost:g}), or nobody "
            "would ever act, whatever they learned"
        )


def _mention_proof_loads(inquiry: Inquiry, reading: Reading) -> None:
    for each in inquiry.asset.limit_states.values():
        for name, value in reading.conditions.items():
            is_followed = isinstance((each.survived or {}).get(name), Latest)
            if is_followed and value != inquiry.present.latest.get(name, [None])[0]:
                inquiry.warn(
                    f"This is the worth of the reading alone. It leaves out what `{each.name}` would prove "
                    f"by surviving {name} = {value:g}, and the risk that it would not."
                )


def _reading(inquiry: Inquiry, name: str, under: Circumstances) -> tuple[Reading | None, set[str]]:
    """If `name` is a sensor's; and the conditions that are the reading's own."""
    if (sensor := inquiry.asset.sensors.get(name)) is None:
        return None, set()
    if sensor.error.kind == "custom":
        raise QuestionError(f"the error of `{name}` is `custom`, so its readings cannot be drawn")
    if sensor.sees_processes and sensor.error.correlated:
        inquiry.warn(f"The correlated error of `{name}` is taken as independent, so its worth is rough.")
    own = {*sensor.conditions, *[DAYS] * sensor.needs_time}
    of_reading = replace(under, conditions={k: v for k, v in under.conditions.items() if k in own})
    return of_reading.reading(inquiry.asset, sensor, inquiry.present, inquiry.now), own
