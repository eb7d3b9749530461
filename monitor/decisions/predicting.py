"""Predictions on request, and draws from the posterior."""

import math
from typing import Any

import numpy as np

from estimators.arrays import Floats
from estimators.weights import resample
from monitor.decisions.answer import Answer
from monitor.decisions.circumstances import Circumstances, check_name, conditions_of
from monitor.decisions.inquiry import Inquiry
from monitor.decisions.next_reading import defined, measured_by, spread_of, variable_as_quantity
from monitor.errors import QuestionError
from monitor.updating.likelihood.sites import DAYS
from monitor.updating.outputs import PERCENTS
from monitor.updating.updater import Update

_SIZE = 15_000  # effective samples
_ENOUGH_IF_CLOSED = 5000  # since more would mean a whole new fit


def predict(inquiry: Inquiry, name: str, under: Circumstances) -> Answer:
    """Of an output, or else of a sensor's next reading with its error, or else of a variable."""
    asset, present = inquiry.asset, inquiry.present
    check_name("output, sensor or variable", name, [*asset.outputs, *asset.sensors, *asset.places[0]])
    if name in asset.sensors and name not in asset.outputs:
        return _of_sensor(inquiry, name, under)
    quantity = under.applied(asset.outputs.get(name) or variable_as_quantity(asset, name), present)
    under.refuse_idle(conditions_of(quantity), f"`{name}`")
    for condition in present.awaited(quantity.at):
        raise QuestionError(f"no reading has brought `{condition}` yet: give it a value")
    update, _ = _sharp(inquiry, _SIZE, under)
    point = present.resolve(asset, quantity.at, inquiry.now), under.stage_number(asset, present)
    [figures] = update.predictor.figures(update.predictor.method.asset.outputs.get(name) or quantity, [point])
    return _answer(inquiry, name, figures, quantity.unit, *point)


def samples(inquiry: Inquiry, n: int) -> dict[str, Floats]:
    if isinstance(n, bool) or not isinstance(n, int | np.integer) or not 0 < n <= 10_000_000:
        raise QuestionError(f"the number of samples must be a whole number from 1 to 10,000,000, not {n!r}")
    update, sharp = _sharp(inquiry, min(n, _SIZE))
    predictor, rng = update.predictor, np.random.default_rng(sharp.updater.fit.random_state["state"]["state"])
    if not (weights := predictor.pool.centred.weights).any():
        raise QuestionError("no input was found that could have given the readings")
    values = predictor.values[:, rng.permutation(resample(weights, n, rng))]
    return {
        name: predictor.evaluator.at(variable_as_quantity(inquiry.asset, name), [({}, 0)], values)[0]
        for name in inquiry.asset.places[0]
    }


def _of_sensor(inquiry: Inquiry, name: str, under: Circumstances) -> Answer:
    asset, sensor = inquiry.asset, inquiry.asset.sensors[name]
    reading = under.reading(asset, sensor, inquiry.present, inquiry.now)
    under.refuse_idle({*sensor.conditions, *sensor.at, DAYS}, f"`{name}`")
    under.applied(measured_by(asset, sensor, reading)[0], inquiry.present)  # which refuses a process's past
    update, sharp = _sharp(inquiry, _SIZE, under)
    own = update.predictor.method.asset
    quantity, point = measured_by(own, own.sensors[name], reading)
    [figures] = update.predictor.figures(quantity, [point])
    figures["sd_without_error"] = figures["sd"]
    if sensor.error.correlated and reading.time and reading.time < (inquiry.present.time or reading.time):
        inquiry.warn(
            f"The correlated error of `{name}` is followed only from its latest reading on. "
            "Before that it is taken as independent."
        )
    if sensor.error.kind == "custom":
        inquiry.warn(f"The error of `{name}` is `custom`, and is left out of the prediction.")
    elif not math.isnan(figures["mean"]):
        rows, weights = update.predictor.chosen
        spread, weights = defined(spread_of(sharp, update.predictor, reading, rows), weights, name)
        figures["mean"], figures["sd"] = spread.moments(weights)
        figures |= {f"q{each:02}": spread.restored(spread.quantile(weights, each / 100)) for each in PERCENTS}
    return _answer(inquiry, name, figures, sensor.unit, *point)


def _sharp(inquiry: Inquiry, size: int, under: Circumstances | None = None) -> tuple[Update, Inquiry]:
    """With `size` effective samples. A stage ahead is begun only where that is evidence."""
    asset, present = inquiry.asset, inquiry.present
    is_evidence = any(each.survived is not None for each in asset.limit_states.values())
    is_ahead = under is not None and under.stage_number(asset, present) > present.stage
    stage = under.stage if under and is_ahead and is_evidence else None
    if (fitted := inquiry.updater.fit.fitted) and fitted.pool.is_closed:
        size = min(size, _ENOUGH_IF_CLOSED)
    cheap = {name: each for name, each in asset.limit_states.items() if each.kind != "first_passage"}
    has_costly = len(cheap) < len(asset.limit_states)
    update, ready = inquiry.suppose(stage=stage, summary_size=0 if has_costly else size)
    for name in update.agenda.current:
        inquiry.heed(update.results[name])
    if has_costly:
        return ready.asking(limit_states=cheap, alerts=()).suppose(summary_size=size)
    return update, ready


def _answer(
    inquiry: Inquiry, name: str, figures: dict[str, Any], unit: str | None, at: dict[str, float], stage: int
) -> Answer:
    message, stages = figures.pop("message"), inquiry.asset.stages
    if math.isnan(figures["mean"]):
        raise QuestionError(f"`{name}` cannot be predicted there. {message}")
    inquiry.warn(message)
    return Answer(figures, unit=unit, at=at, stage=stages[stage] if stages else None)
