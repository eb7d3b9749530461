"""The keys that `[[alerts]]` and `[watchdog]` share: severity, timing and routing."""

from collections.abc import Mapping

from monitor.assets.alerting.destinations import SEVERITIES
from monitor.assets.asset import AlertPolicy, Destination
from monitor.assets.document.table import Table
from monitor.assets.values.durations import parse_duration
from monitor.common.spelling import suggestion

POLICY_KEYS = ("severity", "pending", "repeat", "notify", "notify_resolved")


def read_policy(
    table: Table, destinations: Mapping[str, Destination], pending: float = 0.0, general: Table | None = None
) -> AlertPolicy:
    """A key that `table` lacks is taken from `general`. `pending` is the default."""

    def holder(key: str) -> Table:
        return table if general is None or key in table else general

    severity = holder("severity").choice("severity", SEVERITIES, "severity", "warning")
    repeat = _duration(holder("repeat"), "repeat")
    if repeat is not None and repeat < 1:
        raise holder("repeat").error("must be at least a second; leave it out for no repeats", "repeat")
    written_pending = _duration(holder("pending"), "pending")
    return AlertPolicy(
        severity,
        pending if written_pending is None else written_pending,
        repeat,
        _read_route(holder("notify"), destinations, severity),
        holder("notify_resolved").flag("notify_resolved", True),
    )


def _read_route(table: Table, destinations: Mapping[str, Destination], severity: str) -> tuple[str, ...]:
    if "notify" not in table:
        rank = SEVERITIES.index
        return tuple(name for name, each in destinations.items() if rank(severity) >= rank(each.min_severity))
    names = table.names("notify")
    for name in names:
        if name not in destinations:
            raise table.error(f"unknown destination `{name}`; {suggestion(name, destinations)}", "notify")
    return names


def _duration(table: Table, key: str) -> float | None:
    try:
        return parse_duration(str(table.entries[key])) if key in table else None
    except ValueError as error:
        raise table.error(str(error), key) from None
