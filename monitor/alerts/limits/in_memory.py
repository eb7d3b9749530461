"""The alerts that a file's readings raise on the asset's limits, without a database."""

from collections.abc import Sequence
from datetime import datetime

from monitor.alerts.alert import Alert
from monitor.alerts.limits.breaches import follow
from monitor.alerts.limits.verdicts import verdicts
from monitor.alerts.states import AlertStates
from monitor.assets.asset import Asset, Limit
from monitor.readings.reading import Reading
from storage.queries.limit_marks import LimitMark
from storage.queries.measurements import Measured


def limit_alerts(asset: Asset, readings: Sequence[Reading], now: datetime) -> list[Alert]:
    """`readings` are as they came, before any windows are made of them."""
    alerts = [alert for limit in asset.limits for alert in _alerts(asset, limit, readings, now)]
    return sorted(alerts, key=lambda alert: datetime.fromisoformat(alert.time))


def _alerts(asset: Asset, limit: Limit, readings: Sequence[Reading], now: datetime) -> list[Alert]:
    own = [
        Measured(number, each.time, now, each.value, each.relation)
        for number, each in enumerate(readings)
        if each.sensor == limit.sensor
    ]
    exact = [each for each in own if each.relation == "="]
    turns, _ = follow(
        asset, limit, LimitMark(0), verdicts(asset, limit, own, None, lambda since, until: exact)
    )
    states = AlertStates(asset)
    alerts = [alert for turn in turns for alert in states.apply([turn.finding], turn.time)]
    for time in (
        sorted(each.time for each in readings if each.time and each.time <= now) if states.open else ()
    ):
        alerts += states.apply([], time)  # other sensors' readings show that a pending period has passed
    return alerts
