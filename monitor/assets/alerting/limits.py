"""`[[alerts]]` with a `sensor`: limits on the readings themselves."""

import math
from collections.abc import Collection, Mapping

from monitor.assets.alerting.alert_policies import POLICY_KEYS, read_duration, read_policy
from monitor.assets.alerting.alert_rules import read_hysteresis, read_name
from monitor.assets.asset import Destination, Limit, Rate
from monitor.assets.document.table import Table
from monitor.assets.values.durations import SECONDS_PER_DAY

_LONGEST_SPAN = 36_525  # days


def read_limits(
    document: Table, inputs: Collection[str], destinations: Mapping[str, Destination]
) -> tuple[Limit, ...]:
    return tuple(
        _read(alert, inputs, destinations) for alert in document.tables("alerts") if "sensor" in alert
    )


def _read(alert: Table, inputs: Collection[str], destinations: Mapping[str, Destination]) -> Limit:
    if "limit_state" in alert:
        raise alert.error("watches either a `limit_state` or a `sensor`, not both")
    alert.allow_only("name", "sensor", "above", "below", "rate_above", "hysteresis", *POLICY_KEYS)
    sensor = alert.choice("sensor", inputs, "sensor or channel")
    if ("above" in alert or "below" in alert) == ("rate_above" in alert):
        raise alert.error("needs `above`, `below` or both, or else `rate_above`")
    above = alert.number("above") if "above" in alert else None
    below = alert.number("below") if "below" in alert else None
    rate = _read_rate(alert.table("rate_above")) if "rate_above" in alert else None
    room = rate.change if rate else math.inf if above is None or below is None else (above - below) / 2
    if room <= 0:
        raise alert.error("must be less than `above`, or every reading would fire the alert", "below")
    hysteresis = read_hysteresis(alert) or 0.0
    if hysteresis >= room:
        raise alert.error(f"must be less than {room:g}, or the alert could never resolve", "hysteresis")
    return Limit(read_name(alert), sensor, above, below, rate, hysteresis, read_policy(alert, destinations))


def _read_rate(rate: Table) -> Rate:
    rate.allow_only("change", "per")
    change, per = rate.number("change", above=0), rate.text("per")
    seconds = read_duration(rate, "per") or 0.0
    if not 0.001 <= seconds <= _LONGEST_SPAN * SECONDS_PER_DAY:
        raise rate.error(f"must be from 0.001s to {_LONGEST_SPAN}d", "per")
    return Rate(change, seconds, per.strip())
