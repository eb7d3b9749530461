"""Each limit against the figure that governs it, and the sentence that leads the report."""

from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

from monitor.charts.words import Point, applies
from monitor.updating.governing import Governing, Rule, RuleOutcome, by_rule


class Conclusion(Enum):
    """Worst first. Each has its words for one limit and for the whole, and a tone for colour and sign."""

    BROKEN = "Not met", "A limit is not met", "danger"
    AHEAD = "Not met in the forecast", "A limit is not met in the forecast", "danger"
    LATER = "Met, but not further ahead", "A limit is not met in the forecast", "danger"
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
        return list(Conclusion).index(self)


_VERDICTS = {
    RuleOutcome.BROKEN: Conclusion.BROKEN,
    RuleOutcome.BROKEN_AHEAD: Conclusion.AHEAD,
    RuleOutcome.BROKEN_LATER: Conclusion.LATER,
    RuleOutcome.DOUBTED: Conclusion.UNRELIABLE,
    RuleOutcome.CLOSE: Conclusion.CLOSE,
}


class Judged(NamedTuple):
    figure: Governing
    verdict: Conclusion


def comparisons(results: Sequence[Point], rules: Sequence[Rule], *, reserved: bool) -> list[Judged]:
    """One for each rule, and for each limit state that has none. The one that governs comes first."""
    groups = sorted((by_rule(result, rules) for result in results), key=lambda group: group[0].urgency)
    return [Judged(figure, _verdict(figure, reserved)) for group in groups for figure in group]


def overall(compared: Sequence[Judged], *, alerting: bool, reserved: bool) -> Conclusion:
    verdicts = [each.verdict for each in compared] or [Conclusion.NO_RESULT]
    verdicts += [Conclusion.ALERT] * alerting + [Conclusion.RESERVED] * reserved
    return min(verdicts, key=lambda verdict: verdict.rank)


def _verdict(figure: Governing, reserved: bool) -> Conclusion:
    if figure.outcome in _VERDICTS:
        return _VERDICTS[figure.outcome]
    if not applies(figure.point):
        return Conclusion.NOT_APPLICABLE
    if figure.rule is None:
        return Conclusion.NO_LIMIT
    return Conclusion.RESERVED if reserved else Conclusion.MET
