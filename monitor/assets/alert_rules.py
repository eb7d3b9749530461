"""`[[alerts]]`: thresholds on a limit state's failure probability."""

from collections.abc import Collection

from scipy import special

from monitor.assets.asset import AlertRule
from monitor.assets.table import Table


def read_alert_rules(document: Table, limit_states: Collection[str], floor: float) -> tuple[AlertRule, ...]:
    rules: dict[str, AlertRule] = {}
    for alert in document.tables("alerts"):
        rule = _read_rule(alert, limit_states)
        if rule.name in rules:
            raise alert.error(f"another alert is already called `{rule.name}`", "name")
        if rule.pf_above < floor:
            raise alert.error(
                f"its threshold, a failure probability of {rule.pf_above:.3g}, lies under the smallest "
                f"that is resolved ({floor:g}); raise the threshold or lower `estimator.floor`"
            )
        rules[rule.name] = rule
    return tuple(rules.values())


def _read_rule(alert: Table, limit_states: Collection[str]) -> AlertRule:
    alert.allow_only("name", "limit_state", "beta_below", "pf_above")
    name = alert.text("name")
    limit_state = alert.choice("limit_state", limit_states, "limit state")
    if ("beta_below" in alert) == ("pf_above" in alert):
        raise alert.error("needs exactly one of `beta_below` and `pf_above`")
    if "pf_above" in alert:
        return AlertRule(name, limit_state, alert.number("pf_above", above=0, below=1))
    beta = alert.number("beta_below")
    return AlertRule(name, limit_state, float(special.ndtr(-beta)), beta)
