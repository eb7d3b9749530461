"""Processes on two days at once: that of a reading, and that of the risk which it is to inform."""

from dataclasses import replace

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from monitor.assets.asset import Quantity
from monitor.decisions.inquiry import Inquiry
from monitor.decisions.next_reading import variable_as_quantity
from monitor.updating.likelihood.sites import DAYS
from monitor.updating.outputs import OutputPredictor, Point
from monitor.updating.questions.agenda import era_and_day

_NODES = 31
_SAME = 0.999  # correlation


def seen_apart(
    inquiry: Inquiry, predictor: OutputPredictor, quantity: Quantity, point: Point, risk_day: float | None
) -> OutputPredictor:
    """With samples from which to take `quantity`, while the pool's own stand for the risk.

    A sample has a process at the same normal score on every day, so one day would foretell all the others.
    Here the score is drawn anew, correlated with the sample's own as a Brownian motion's are.
    """
    asset = predictor.method.asset
    _, day = era_and_day(asset, quantity, point[0], predictor.evaluator.moment)
    if day is None or risk_day is None:
        return predictor
    values, rng = predictor.values.copy(), np.random.default_rng(0)
    for name, process in asset.processes.items():
        least, most = sorted(_sd(predictor, name, each) for each in (day, risk_day))
        correlation, row = least / most if most else 1.0, asset.places[0][name]
        fresh = process.scale * rng.standard_normal(values.shape[1])
        values[row] = correlation * values[row] + np.sqrt(1 - correlation**2) * fresh
        is_renewed = any(min(day, risk_day) < each <= max(day, risk_day) for each in process.restarts)
        if is_renewed or (process.jump_rate and correlation < _SAME):
            inquiry.warn(
                f"Between the reading and the risk, `{name}` is taken to drift, without jumps or renewals. "
                "So the worth is rough."
            )
    return replace(predictor, values=values)


def _sd(predictor: OutputPredictor, name: str, day: float) -> float:
    """Of a process, given the variables of the weightiest sample."""
    asset, (scores, weights) = predictor.method.asset, hermegauss(_NODES)
    values = predictor.values[:, [predictor.pool.centred.weights.argmax()] * _NODES]
    values[asset.places[0][name]] = asset.processes[name].scale * scores
    [found] = predictor.evaluator.at(variable_as_quantity(asset, name), [({DAYS: day}, 0)], values)
    return float(np.sqrt(np.cov(found, aweights=weights, ddof=0)))
