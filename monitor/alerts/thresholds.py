"""Alerts on a limit state's failure probability."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

from monitor.assets.asset import AlertRule, Asset
from monitor.readings.values import time_text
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

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"time": time_text(self.time), "result": self.result and self.result.to_dict()}


def changed_alerts(
    asset: Asset, results: Mapping[str, Result], firing: Collection[str], now: datetime
) -> list[Alert]:
    """The alerts that `results` fire or resolve, given the names of those that were `firing`."""
    alerts = []
    for rule in asset.alerts:
        result = results[rule.limit_state]
        crossed = result.pf > rule.pf_above
        # A doubtful result may raise the alarm, but only a sound one gives the all-clear.
        sound = result.status != "unreliable" and not math.isnan(result.pf)
        if crossed and rule.name not in firing:
            alerts.append(Alert(asset.name, rule.name, "firing", now, _describe(rule, result, True), result))
        elif sound and not crossed and rule.name in firing:
            alerts.append(
                Alert(asset.name, rule.name, "resolved", now, _describe(rule, result, False), result)
            )
    rules = {rule.name for rule in asset.alerts}
    gone = "the asset file no longer has this alert"
    return alerts + [
        Alert(asset.name, name, "resolved", now, gone, None) for name in firing if name not in rules
    ]


def _describe(rule: AlertRule, result: Result, crossed: bool) -> str:
    still = "" if crossed else "no longer "
    if rule.beta_below is None:
        text = f"pf = {result.pf:.3g} is {still}above {rule.pf_above:g}"
    else:
        text = f"beta = {result.beta:.3f} is {still}below {rule.beta_below:g}"
    return f"{rule.limit_state}: {text}" + ("" if result.status == "ok" else f" ({result.status})")
