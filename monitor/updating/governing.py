"""The figure that governs a result. The pages, the report and `history` all take it from here."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from scipy.special import ndtri

from monitor.updating.alternatives import Point, worse_of

Rule = Mapping[str, Any]  # as an asset's stored description has it


class RuleOutcome(IntEnum):
    """Of a rule, worst first. Only a sound figure breaks one."""

    BROKEN = 0
    BROKEN_AHEAD = 1
    BROKEN_LATER = 2  # in a part of the forecast that the rule does not watch
    DOUBTED = 3  # a figure that it watches is unreliable
    CLOSE = 4  # the threshold lies within an interval
    CLEAR = 5


@dataclass(frozen=True)
class Governing:
    result: Point
    rule: Rule | None
    point: Point  # the result or a point of its forecast, with the figures of its alternative if worse
    step: int  # 0 for the present, and from 1 along the forecast
    outcome: RuleOutcome

    @property
    def is_ahead(self) -> bool:
        return self.step > 0

    @property
    def is_sound(self) -> bool:
        return _is_sound(self.point)

    @property
    def threshold(self) -> float | None:
        return float(-ndtri(self.rule["pf_above"])) if self.rule else None

    @property
    def urgency(self) -> tuple[RuleOutcome, float]:
        """Sorts limit states, the worst first: by outcome, and then by how far β is above the threshold."""
        pf = self.point["pf"]
        return self.outcome, -math.inf if pf is None else float(-ndtri(pf)) - (self.threshold or 0)


def governing(result: Point, rules: Sequence[Rule]) -> Governing:
    return by_rule(result, rules)[0]


def by_rule(result: Point, rules: Sequence[Rule]) -> list[Governing]:
    """One for each rule on the result's limit state, or one if it has none. The first governs."""
    found = [_judged(result, rule) for rule in _own(result, rules)] or [_judged(result, None)]
    return sorted(found, key=_precedence)


def governing_ahead(result: Point, rules: Sequence[Rule]) -> Point | None:
    """The same within the forecast. Where no rule watches that, its lowest β."""
    watching: list[Rule | None] = [rule for rule in _own(result, rules) if rule.get("ahead")]
    found = [
        _chosen(result, rule, steps) for rule in watching or [None] if (steps := _watched_ahead(result, rule))
    ]
    point = min(found, key=_precedence).point if found else None
    return point if point and point["pf"] else None


def _own(result: Point, rules: Sequence[Rule]) -> list[Rule]:
    return [rule for rule in rules if rule["limit_state"] == result["limit_state"]]


def _precedence(each: Governing) -> tuple[RuleOutcome, int, float]:
    """Of two breaches, the earlier comes first."""
    outcome, margin = each.urgency
    return outcome, each.step if outcome < RuleOutcome.DOUBTED else 0, margin


def _judged(result: Point, rule: Rule | None) -> Governing:
    found = _chosen(result, rule, [0, *_watched_ahead(result, rule)])
    if found.outcome > RuleOutcome.BROKEN_LATER:
        for step in _to_come(result):
            if _is_sound(point := _figure(result, step, rule)) and _breaks(point, rule):
                return Governing(result, rule, point, step, RuleOutcome.BROKEN_LATER)
    return found


def _chosen(result: Point, rule: Rule | None, steps: Sequence[int]) -> Governing:
    """The first that breaks the rule, or else the lowest. An unreliable forecast can only raise the alarm."""
    points = {step: _figure(result, step, rule) for step in steps}
    sound = [step for step in steps if _is_sound(points[step])]
    breaking = [step for step in steps if _breaks(points[step], rule)]
    lowest = max(sound, key=lambda step: points[step]["pf"], default=steps[0])
    if broken := [step for step in breaking if step in sound]:
        step = broken[0]
        outcome = RuleOutcome.BROKEN_AHEAD if step else RuleOutcome.BROKEN
    elif len(sound) < len(steps):
        step = breaking[0] if breaking else 0 if 0 in steps and 0 not in sound else lowest
        outcome = RuleOutcome.DOUBTED
    else:
        ends = [point["interval"][1] for point in points.values()]
        is_close = rule and any(end is None or end > rule["pf_above"] for end in ends)
        step, outcome = lowest, RuleOutcome.CLOSE if is_close else RuleOutcome.CLEAR
    return Governing(result, rule, points[step], step, outcome)


def _figure(result: Point, step: int, rule: Rule | None) -> Point:
    """A sound alternative to an unreliable figure can break a rule, but cannot meet it."""
    own = result["forecast"][step - 1] if step else result
    worse = worse_of(own)
    if worse is own or _is_sound(own) or _breaks(worse, rule):
        return worse
    return {**worse, "status": "unreliable"}


def _is_sound(point: Point) -> bool:
    return point["status"] != "unreliable" and point["pf"] is not None


def _breaks(point: Point, rule: Rule | None) -> bool:
    if rule is None:
        return False
    return bool(((point["interval"][1] if rule.get("cautious") else point["pf"]) or 0) > rule["pf_above"])


def _watched_ahead(result: Point, rule: Rule | None) -> Sequence[int]:
    """The steps that the rule's alert looks at. Without a rule, all that are to come."""
    if rule is None:
        return _to_come(result)
    reach, count = rule.get("ahead") or 0, len(result["forecast"])
    return range(1, count + 1) if reach >= count else _to_come(result)[:reach]


def _to_come(result: Point) -> Sequence[int]:
    """The steps of `still_to_come`, which needs the loaded asset."""
    forecast, steps = result["forecast"], range(1, len(result["forecast"]) + 1)
    if all(point["stage"] == result["stage"] for point in forecast):
        for name, now in result["at"].items():
            values = [point["at"].get(name, now) for point in forecast]
            if now is not None and any(value != now for value in values):
                direction = values[-1] - (values[0] if len(values) > 1 else now)
                return [step for step in steps if direction * (values[step - 1] - now) > 0]
    return steps
