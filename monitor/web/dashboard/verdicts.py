"""The few words that sum a limit state up. Only a sound and current result is ever called good."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import cached_property

from monitor.charts.beta_charts import Thresholds, thresholds_of
from monitor.charts.words import Point, applies
from monitor.updating.alternatives import worse_of
from monitor.updating.governing import Governing, Rule, RuleOutcome, governing


class Verdict(Enum):
    """Worst first. The tone picks colour and shape."""

    BELOW = "Risk too high", "danger"
    ALERT = "Alert firing", "danger"
    UNRELIABLE = "Unreliable", "doubt"
    STALE = "Out of date", "stale"
    NO_RESULT = "No result yet", "stale"
    AHEAD = "Risk too high ahead", "watch"
    DOUBTFUL_AHEAD = "Forecast unreliable", "watch"
    CLOSE = "Too close to call", "watch"
    CHECK = "Needs a look", "watch"
    NO_THRESHOLD = "No threshold set", "neutral"
    MEETS = "Meets threshold", "good"
    NOT_APPLICABLE = "Does not apply now", "neutral"

    def __init__(self, words: str, tone: str) -> None:
        self.words = words
        self.tone = tone

    @cached_property
    def rank(self) -> int:
        return list(Verdict).index(self)


@dataclass(frozen=True)
class LimitStateView:
    result: Point
    thresholds: Thresholds
    verdict: Verdict
    governing: Governing

    @property
    def name(self) -> str:
        return self.result["limit_state"]

    @property
    def watched(self) -> Point:
        """The result, or its alternative if that is worse."""
        return worse_of(self.result)

    @property
    def threshold(self) -> float | None:
        """The first that a falling β meets."""
        return max(self.thresholds, default=None)

    @property
    def lowest_ahead(self) -> Point | None:
        """Of the forecast, if that is lower than the present."""
        points = [self.result, *self.result["forecast"]]
        sound = [point for point in points if point["status"] != "unreliable" and point["pf"]]
        worst = max(sound, key=lambda point: point["pf"], default=self.result)
        return None if worst is self.result else worst

    @property
    def urgency(self) -> tuple[int, float]:
        """Sorts the worst first."""
        return self.verdict.rank, self.margin

    @property
    def margin(self) -> float:
        """For sorting: how far β, now or in the forecast, lies above the threshold."""
        point = max(self.lowest_ahead or self.watched, self.watched, key=lambda point: point["pf"] or 0)
        if point["beta"] is None:
            return float("inf" if point["pf"] == 0 else "-inf")
        return point["beta"] - (self.threshold or 0)


def judge(
    result: Point,
    rules: Sequence[Rule],
    firing: Collection[str] = (),
    *,
    is_stale: bool = False,
    is_past_limit: bool = False,
) -> LimitStateView:
    """`rules` are all the asset's, and `firing` names those that fire. `is_past_limit` is of the readings."""
    rules = [rule for rule in rules if rule["limit_state"] == result["limit_state"]]
    thresholds = thresholds_of((rule["name"], rule["pf_above"]) for rule in rules)
    lead = governing(result, rules)
    verdict = _verdict(lead, any(rule["name"] in firing for rule in rules), is_stale)
    if is_past_limit and verdict is Verdict.MEETS:
        verdict = Verdict.CHECK
    return LimitStateView(result, thresholds, verdict, lead)


def _verdict(lead: Governing, is_alerting: bool, is_stale: bool) -> Verdict:
    result = lead.result
    if lead.outcome is RuleOutcome.BROKEN:
        return Verdict.BELOW
    if result["status"] == "unreliable" or result["pf"] is None:
        return Verdict.UNRELIABLE
    if is_alerting:
        return Verdict.ALERT
    if is_stale:
        return Verdict.STALE
    if result["crossings"] or lead.outcome in (RuleOutcome.BROKEN_AHEAD, RuleOutcome.BROKEN_LATER):
        return Verdict.AHEAD
    if any(point["status"] == "unreliable" for point in result["forecast"]):
        return Verdict.DOUBTFUL_AHEAD
    if lead.outcome is RuleOutcome.DOUBTED:  # by an alternative
        return Verdict.DOUBTFUL_AHEAD if lead.is_ahead or lead.is_sound else Verdict.UNRELIABLE
    if lead.outcome is RuleOutcome.CLOSE:
        return Verdict.CLOSE
    if not applies(result):
        return Verdict.NOT_APPLICABLE
    return Verdict.MEETS if lead.rule else Verdict.NO_THRESHOLD
