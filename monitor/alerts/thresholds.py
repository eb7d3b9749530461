"""Alerts on a limit state's failure probability."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

from monitor.assets.asset import AlertRule, Asset, LimitState
from monitor.readings.values import time_text
from monitor.updating.crossings import Point, still_to_come
from monitor.updating.result import Result


@dataclass(frozen=True)
class Alert:
    """A change of an alert's state."""

    asset: str
    name: str
    state: Literal["firing", "resolved"]
    time: datetime
    message: str
    result: Result | None  # `None` where the rule itself has gone
    kind: str = "threshold"
    severity: str = "warning"

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"time": time_text(self.time), "result": self.result and self.result.to_dict()}


def changed_alerts(
    asset: Asset, results: Mapping[str, Result], firing: Collection[str], now: datetime
) -> list[Alert]:
    """The alerts that `results` fire or resolve, given the names of those that were `firing`."""
    alerts = []
    for rule in asset.alerts:
        result = results[rule.limit_state]
        watched = _watched(rule, asset.limit_states[rule.limit_state], result)
        first = next((point for point in watched if point["pf"] > rule.pf_above), None)
        # A doubtful result may raise the alarm, but only a sound one gives the all-clear.
        sound = all(point["status"] != "unreliable" and not math.isnan(point["pf"]) for point in watched)
        if first and rule.name not in firing:
            alerts.append(Alert(asset.name, rule.name, "firing", now, _describe(rule, result, first), result))
        elif sound and not first and rule.name in firing:
            alerts.append(
                Alert(asset.name, rule.name, "resolved", now, _describe(rule, result, None), result)
            )
    rules = {rule.name for rule in asset.alerts}
    gone = "the asset file no longer has this alert"
    return alerts + [
        Alert(asset.name, name, "resolved", now, gone, None) for name in firing if name not in rules
    ]


def _watched(rule: AlertRule, limit_state: LimitState, result: Result) -> list[Point]:
    """The present, and the whole forecast or its next few points."""
    if rule.ahead >= len(result.forecast):
        return [vars(result), *result.forecast]
    return [vars(result), *still_to_come(limit_state, vars(result), result.forecast)[: rule.ahead]]


def _describe(rule: AlertRule, result: Result, crossed: Point | None) -> str:
    """`crossed` is the first of the figures watched that is past the threshold."""
    point, still = crossed or vars(result), "" if crossed else "no longer "
    if rule.beta_below is None:
        text = f"pf = {point['pf']:.3g} is {still}above {rule.pf_above:g}"
    else:
        text = f"beta = {point['beta']:.3f} is {still}below {rule.beta_below:g}"
    where = ""
    if point is not vars(result):
        changed = [f"{name} = {value:g}" for name, value in point["at"].items() if value != result.at[name]]
        where = f", forecast for {changed[0] if changed else point['stage']}"
    elif rule.ahead and not crossed:
        text += ", nor is the forecast"
    return f"{rule.limit_state}{where}: {text}" + ("" if point["status"] == "ok" else f" ({point['status']})")
