"""The figure that governs a result: of those that the alert rules watch, the one to look at first."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from scipy.special import ndtri

from monitor.updating.alternatives import Point, worse_of

Rule = Mapping[str, Any]  # as an asset's stored description has it


@dataclass(frozen=True)
class Governing:
    point: Point  # with the figures of its alternative, where that is worse
    is_ahead: bool
    threshold: float | None  # the highest β among the rules that watch it
    is_breached: bool

    @property
    def margin(self) -> float:
        pf = self.point["pf"]
        return math.inf if pf is None else float(-ndtri(pf)) - (self.threshold or 0)

    @property
    def is_sound(self) -> bool:
        return self.point["status"] != "unreliable" and self.point["pf"] is not None


def governing(result: Point, rules: Sequence[Rule]) -> Governing:
    """The first figure that breaks a rule, from the present onwards; or else the nearest to doing so."""
    rules = [rule for rule in rules if rule["limit_state"] == result["limit_state"]]
    present = _judged(result, False, rules)
    if present.is_breached:
        return present
    ahead = _watched_ahead(result, rules)
    if breach := next((each for each in ahead if each.is_breached), None):
        return breach
    sound = [each for each in ahead if each.is_sound and present.is_sound]
    return min([present, *sound], key=lambda each: each.margin)


def governing_ahead(result: Point, rules: Sequence[Rule]) -> Point | None:
    """The same within the forecast. Where no rule watches that, its lowest β."""
    rules = [rule for rule in rules if rule["limit_state"] == result["limit_state"]]
    ahead = _watched_ahead(result, rules) or [_judged(point, True, []) for point in result["forecast"]]
    sound = [each for each in ahead if each.is_sound and each.point["pf"]]
    ranked = [each for each in ahead if each.is_breached] or sorted(sound, key=lambda each: each.margin)
    return ranked[0].point if ranked else None


def _watched_ahead(result: Point, rules: Sequence[Rule]) -> list[Governing]:
    forecast, passed = result["forecast"], _passed(result)
    watched = []
    for index, point in enumerate(forecast):
        watching = [
            rule
            for rule in rules
            if (reach := rule.get("ahead") or 0) >= len(forecast) or 0 <= index - passed < reach
        ]
        if watching:
            watched.append(_judged(point, True, watching))
    return watched


def _passed(result: Point) -> int:
    """How many of the forecast's fixed values the present has left behind."""
    for name, now in result["at"].items():
        values = [point["at"].get(name, now) for point in result["forecast"]]
        if len(set(values)) > 1:
            return sum((value - now) * (values[-1] - values[0]) <= 0 for value in values)
    return 0


def _judged(point: Point, is_ahead: bool, rules: Sequence[Rule]) -> Governing:
    worse = worse_of(point)
    is_breached = any(
        ((worse["interval"][1] if rule.get("cautious") else worse["pf"]) or 0) > rule["pf_above"]
        for rule in rules
    )
    threshold = max((float(-ndtri(rule["pf_above"])) for rule in rules), default=None)
    return Governing(worse, is_ahead, threshold, is_breached)
