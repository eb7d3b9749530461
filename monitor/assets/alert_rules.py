"""`[[alerts]]`: thresholds on a limit state's failure probability."""

from collections.abc import Mapping

from scipy import special

from monitor.assets.asset import AlertRule, LimitState
from monitor.assets.table import Table


def read_alert_rules(
    document: Table, limit_states: Mapping[str, LimitState], floor: float
) -> tuple[AlertRule, ...]:
    rules: dict[str, AlertRule] = {}
    for alert in document.tables("alerts"):
        rule = _read_rule(alert, limit_states, len(document.entries.get("stages", ())))
        if rule.name in rules:
            raise alert.error(f"another alert is already called `{rule.name}`", "name")
        if rule.pf_above < floor:
            raise alert.error(
                f"its threshold, a failure probability of {rule.pf_above:.3g}, lies under the smallest "
                f"that is resolved ({floor:g}); raise the threshold or lower `estimator.floor`"
            )
        rules[rule.name] = rule
    return tuple(rules.values())


def _read_rule(alert: Table, limit_states: Mapping[str, LimitState], stages: int) -> AlertRule:
    alert.allow_only("name", "limit_state", "beta_below", "pf_above", "forecast")
    name = alert.text("name")
    limit_state = alert.choice("limit_state", limit_states, "limit state")
    if ("beta_below" in alert) == ("pf_above" in alert):
        raise alert.error("needs exactly one of `beta_below` and `pf_above`")
    ahead = _read_ahead(alert, limit_states[limit_state], stages)
    if "pf_above" in alert:
        return AlertRule(name, limit_state, alert.number("pf_above", above=0, below=1), ahead=ahead)
    beta = alert.number("beta_below")
    return AlertRule(name, limit_state, float(special.ndtr(-beta)), beta, ahead)


def _read_ahead(alert: Table, limit_state: LimitState, stages: int) -> int:
    """`forecast` is true for all of it, or how many of its points to watch."""
    written = alert.entries.get("forecast", False)
    length = len(limit_state.forecast[1]) if limit_state.forecast else max(stages - 1, 0)
    if written is not False and not length:
        raise alert.error(
            f"`{limit_state.name}` has no `forecast`, and the asset no `stages` to come", "forecast"
        )
    return length * written if isinstance(written, bool) else alert.whole_number("forecast", least=1)
