"""`[[alerts]]`: thresholds on a limit state's failure probability."""

from collections.abc import Mapping

from scipy import special

from monitor.assets.alerting.alert_policies import POLICY_KEYS, read_policy
from monitor.assets.alerting.targets import TARGETS, target_beta
from monitor.assets.alerting.watchdog import RESERVED
from monitor.assets.asset import AlertRule, Destination, LimitState
from monitor.assets.document.table import Table
from monitor.assets.sections.declarations import check_length

_THRESHOLDS = ("beta_below", "pf_above", "target")


def read_alert_rules(
    document: Table,
    limit_states: Mapping[str, LimitState],
    floor: float,
    destinations: Mapping[str, Destination],
) -> tuple[AlertRule, ...]:
    rules, names = [], set()
    for alert in document.tables("alerts"):
        if isinstance(name := alert.entries.get("name"), str):
            if name in names:
                raise alert.error(f"another alert is already called `{name}`", "name")
            names.add(name)
        if "sensor" in alert:
            continue
        rule = _read_rule(alert, limit_states, len(document.entries.get("stages", ())), destinations)
        if rule.pf_above < floor:
            raise alert.error(
                f"its threshold, a failure probability of {rule.pf_above:.3g}, lies under the smallest "
                f"that is resolved ({floor:g}); raise the threshold or lower `estimator.floor`"
            )
        rules.append(rule)
    return tuple(rules)


def read_name(alert: Table) -> str:
    name = alert.text("name")
    check_length(name, alert)
    if name.startswith(RESERVED):
        raise alert.error(f"names that begin with `{RESERVED}` belong to the watchdog", "name")
    if "\0" in name:
        raise alert.error("must not hold a NUL character", "name")
    return name


def read_hysteresis(alert: Table) -> float | None:
    hysteresis = alert.number("hysteresis") if "hysteresis" in alert else None
    if hysteresis is not None and hysteresis < 0:
        raise alert.error(f"must not be negative, not {hysteresis:g}", "hysteresis")
    return hysteresis


def _read_rule(
    alert: Table, limit_states: Mapping[str, LimitState], stages: int, destinations: Mapping[str, Destination]
) -> AlertRule:
    if "limit_state" not in alert and any(key in alert for key in ("above", "below", "rate_above")):
        raise alert.error("`sensor` is missing")
    alert.allow_only("name", "limit_state", *_THRESHOLDS, "forecast", "on", "hysteresis", *POLICY_KEYS)
    name = read_name(alert)
    limit_state = limit_states[alert.choice("limit_state", limit_states, "limit state")]
    return AlertRule(
        name,
        limit_state.name,
        *_read_threshold(alert, limit_state),
        ahead=_read_ahead(alert, limit_state, stages),
        cautious=alert.choice("on", ("estimate", "cautious"), "figure", "estimate") == "cautious",
        hysteresis=read_hysteresis(alert),
        policy=read_policy(alert, destinations),
    )


def _read_threshold(alert: Table, limit_state: LimitState) -> tuple[float, float | None]:
    """As a probability, and as β unless it was written as a probability."""
    if sum(key in alert for key in _THRESHOLDS) != 1:
        raise alert.error("needs exactly one of `beta_below`, `pf_above` and `target`")
    if "pf_above" in alert:
        return alert.number("pf_above", above=0, below=1), None
    if "beta_below" in alert:
        beta = alert.number("beta_below")
    else:
        target = alert.choice("target", TARGETS, "target")
        if limit_state.reference_period is None:
            raise alert.error(
                f"a target means something only for a period; say which one the failure probability of "
                f'`{limit_state.name}` covers, as in reference_period = "1y"',
                "target",
            )
        beta = target_beta(target, limit_state.reference_period)
    return float(special.ndtr(-beta)), beta


def _read_ahead(alert: Table, limit_state: LimitState, stages: int) -> int:
    """`forecast` is true for all of it, or how many of its points to watch."""
    written = alert.entries.get("forecast", False)
    length = len(limit_state.forecast[1]) if limit_state.forecast else max(stages - 1, 0)
    if written is not False and not length:
        raise alert.error(
            f"`{limit_state.name}` has no `forecast`, and the asset no `stages` to come", "forecast"
        )
    return length * written if isinstance(written, bool) else alert.whole_number("forecast", least=1)
