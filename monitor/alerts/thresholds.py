"""Alerts on a limit state's failure probability."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import datetime

from scipy.special import ndtri

from monitor.alerts.alert import THRESHOLD, Alert, Finding
from monitor.assets.alerting.watchdog import RESERVED
from monitor.assets.asset import AlertPolicy, AlertRule, Asset, LimitState
from monitor.updating.alternatives import worse_of
from monitor.updating.questions.crossings import Point, still_to_come
from monitor.updating.result import Result

_LEAST_HYSTERESIS = 0.1  # in β
_NEAR = 0.5  # in β


def threshold_findings(
    asset: Asset, results: Mapping[str, Result], open_alerts: Collection[str]
) -> list[Finding]:
    """One for each rule, and one that ends each of the `open_alerts` whose rule has gone."""
    findings = [
        _judge(rule, asset.limit_states[rule.limit_state], results[rule.limit_state]) for rule in asset.alerts
    ]
    rules = {rule.name for rule in asset.rules}
    return findings + [
        Finding(name, THRESHOLD, False, "the asset file no longer has this alert", AlertPolicy())
        for name in open_alerts
        if name not in rules and not name.startswith(RESERVED)
    ]


def peak_findings(asset: Asset, results: Mapping[str, Result]) -> list[Finding]:
    """The rules that a peak on the way to the results has broken. They go before those of the results."""
    findings = []
    for rule in asset.alerts:
        if peak := results[rule.limit_state].peak:
            then = replace(results[rule.limit_state], **peak, forecast=[], crossings=[], shares={}, peak=None)
            finding = _judge(rule, asset.limit_states[rule.limit_state], then)
            at = ", ".join(f"{name} = {value:g}" for name, value in then.at.items())
            where = f", at a peak of {at}" if at else ""
            where += f", in the stage {then.stage}" if then.stage else ""
            findings += [replace(finding, message=finding.message + where)] if finding.holds else []
    return findings


def changed_alerts(
    asset: Asset, results: Mapping[str, Result], firing: Collection[str], now: datetime
) -> list[Alert]:
    """What `results` would fire or resolve if they lasted, given the names of those now `firing`."""
    findings = {each.name: each for each in threshold_findings(asset, results, firing)}
    findings |= {each.name: each for each in peak_findings(asset, results) if not findings[each.name].holds}
    return [
        each.alert(asset.name, now) for name, each in findings.items() if each.holds is (name not in firing)
    ]


def is_near_threshold(asset: Asset, results: Mapping[str, Result]) -> bool:
    """Whether any rule is broken, or little is lacking."""
    return any(
        ndtri(worst_point(rule, asset.limit_states[rule.limit_state], results[rule.limit_state])[1])
        > ndtri(rule.pf_above) - _NEAR
        for rule in asset.alerts
    )


def worst_point(rule: AlertRule, limit_state: LimitState, result: Result) -> tuple[Point, float]:
    """Of those that the rule watches, with the probability that it sets against its threshold."""
    points = [worse_of(point) for point in _watched(rule, limit_state, result)]
    point = max(points, key=lambda point: math.inf if math.isnan(point["pf"]) else _pf(rule, point))
    return point, _pf(rule, point)


def _judge(rule: AlertRule, limit_state: LimitState, result: Result) -> Finding:
    points = _watched(rule, limit_state, result)
    # An alternative comes second, so that it is named only where it makes the difference.
    watched = [each for point in points for each in (point, worse_of(point))]
    holds: bool | None
    # A doubtful result may raise the alarm, but only a sound one gives the all-clear.
    if point := next((point for point in watched if _pf(rule, point) > rule.pf_above), None):
        holds, relation = True, "is"
    elif point := next((point for point in watched if not _is_clear(rule, point)), None):
        holds, relation = None, "may still be"
    else:
        holds, relation, point = False, "is no longer", watched[0]
    message = _describe(rule, result, point, relation)
    if holds is False and rule.ahead:
        message += ", nor is the forecast"
    message += f" {point['reason']}" if "reason" in point else ""
    message += "" if point["status"] == "ok" else f" ({point['status']})"
    return Finding(rule.name, THRESHOLD, holds, message, rule.policy, result)


def _watched(rule: AlertRule, limit_state: LimitState, result: Result) -> list[Point]:
    """The present, and the whole forecast or its next few points."""
    if rule.ahead >= len(result.forecast):
        return [vars(result), *result.forecast]
    return [vars(result), *still_to_come(limit_state, vars(result), result.forecast)[: rule.ahead]]


def _pf(rule: AlertRule, point: Point) -> float:
    return point["interval"][1] if rule.cautious and not math.isnan(point["pf"]) else point["pf"]


def _is_clear(rule: AlertRule, point: Point) -> bool:
    """Whether the figure is further on the safe side than sampling noise could have carried it."""
    if point["status"] == "unreliable" or math.isnan(point["pf"]):
        return False
    if point["status"] == "below_floor" or point["pf"] == 0:
        return True
    margin = rule.hysteresis
    if margin is None:  # the interval's reach is two standard errors
        margin = max(_LEAST_HYSTERESIS, 2 * (ndtri(min(point["interval"][1], 1)) - ndtri(point["pf"])))
    return bool(ndtri(rule.pf_above) - ndtri(_pf(rule, point)) >= margin)


def _describe(rule: AlertRule, result: Result, point: Point, relation: str) -> str:
    pf, end = _pf(rule, point), "the cautious end of " if rule.cautious else ""
    if rule.beta_below is None:
        text = f"{end}pf = {pf:.3g} {relation} above {rule.pf_above:g}"
    else:
        text = f"{end}beta = {-ndtri(pf):.3f} {relation} below {rule.beta_below:.4g}"
    where = ""
    if (point["stage"], point["at"]) != (result.stage, result.at):
        changed = [f"{name} = {value:g}" for name, value in point["at"].items() if value != result.at[name]]
        where = f", forecast for {changed[0] if changed else point['stage']}"
    return f"{rule.limit_state}{where}: {text}"
