"""Each limit against the figure that governs it, and the sentence that leads the report."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any

from monitor.charts import words
from monitor.charts.words import Point
from monitor.updating.alternatives import worse_of

Rule = Mapping[str, Any]


class Verdict(Enum):
    """Worst first. Each has its words for one limit and for the whole, and a tone for colour and sign."""

    BROKEN = "Not met", "A limit is not met", "danger"
    AHEAD = "Not met in the forecast", "A limit is not met in the forecast", "danger"
    ALERT = "Firing", "An alert is firing", "danger"
    UNRELIABLE = "Unreliable", "No verdict: a result is unreliable", "doubt"
    NO_RESULT = "No result", "No verdict: there is no result", "doubt"
    RESERVED = "Met, with reservations", "No assurance: reservations stand", "watch"
    CLOSE = "Too close to call", "Too close to call", "watch"
    NO_LIMIT = "No limit set", "No verdict: a limit state has no limit", "neutral"
    MET = "Met", "All limits are met", "good"
    NOT_APPLICABLE = "Does not apply", "No limit state applies at this stage", "neutral"

    def __init__(self, words: str, headline: str, tone: str) -> None:
        self.words = words
        self.headline = headline
        self.tone = tone

    @property
    def rank(self) -> int:
        return list(Verdict).index(self)


@dataclass(frozen=True)
class Comparison:
    result: Point
    rule: Rule | None
    point: Point  # that governs: the result, a point of its forecast, or the alternative to either
    is_ahead: bool
    verdict: Verdict

    @property
    def limit(self) -> float | None:
        return words.beta_of(self.rule["pf_above"]) if self.rule else None

    @property
    def urgency(self) -> tuple[int, float]:
        """Sorts the worst first. Among like verdicts, that is the one with the least margin."""
        beta = self.point["beta"]
        if beta is None:
            beta = math.inf if self.point["pf"] == 0 else -math.inf
        return self.verdict.rank, beta - (self.limit or 0)


def comparisons(results: Sequence[Point], description: Mapping[str, Any]) -> list[Comparison]:
    """One for each rule, and for each limit state that has none. The one that governs comes first."""
    found = []
    for result in results:
        name = result["limit_state"]
        rules = [rule for rule in description.get("alerts", []) if rule["limit_state"] == name]
        found += [_compare(result, rule) for rule in rules] or [_compare(result, None)]
    return sorted(found, key=lambda each: each.urgency)


def overall(compared: Sequence[Comparison], *, alerting: bool, reserved: bool) -> Verdict:
    verdicts = [each.verdict for each in compared] or [Verdict.NO_RESULT]
    verdicts += [Verdict.ALERT] * alerting + [Verdict.RESERVED] * reserved
    return min(verdicts, key=lambda verdict: verdict.rank)


def _compare(result: Point, rule: Rule | None) -> Comparison:
    def probability(point: Point) -> float:
        return (point["interval"][1] if rule and rule.get("cautious") else point["pf"]) or 0

    def is_sound(point: Point) -> bool:
        return point["status"] != "unreliable" and point["pf"] is not None

    watched = [result, *_watched(result, rule)]
    points = [(worse_of(point), point is not result) for point in watched]
    sound = [pair for pair in points if is_sound(pair[0])]
    for point, is_ahead in sound:  # the first that breaks it, as the alert has it
        if rule and probability(point) > rule["pf_above"]:
            return Comparison(result, rule, point, is_ahead, Verdict.AHEAD if is_ahead else Verdict.BROKEN)
    for own, pair in zip(watched, points, strict=True):
        if not (is_sound(own) and is_sound(pair[0])):
            return Comparison(result, rule, {**pair[0], "status": "unreliable"}, pair[1], Verdict.UNRELIABLE)
    worst = max(points, key=lambda pair: probability(pair[0]))
    if not words.applies(worst[0]):
        verdict = Verdict.NOT_APPLICABLE
    elif rule is None:
        verdict = Verdict.NO_LIMIT
    else:
        ends = [point["interval"][1] for point, _ in points]
        is_close = any(end is None or end > rule["pf_above"] for end in ends)
        verdict = Verdict.CLOSE if is_close else Verdict.MET
    return Comparison(result, rule, *worst, verdict)


def _watched(result: Point, rule: Rule | None) -> Sequence[Point]:
    """Of the forecast: as much as the rule watches, or all to come if it watches none but is crossed."""
    forecast = result["forecast"]
    if rule is None or rule["ahead"] >= len(forecast):
        return forecast
    crosses = any(crossing["alert"] == rule["name"] for crossing in result["crossings"])
    return _to_come(result)[: rule["ahead"] or (None if crosses else 0)]


def _to_come(result: Point) -> Sequence[Point]:
    """As `still_to_come`, which needs the loaded asset."""
    forecast, at = result["forecast"], result["at"]
    name = next((name for name in at if any(point["at"][name] != at[name] for point in forecast)), None)
    if name is None or at[name] is None or any(point["stage"] != result["stage"] for point in forecast):
        return forecast
    direction = forecast[-1]["at"][name] - (forecast[0]["at"][name] if len(forecast) > 1 else at[name])
    return [point for point in forecast if direction * (point["at"][name] - at[name]) > 0]
