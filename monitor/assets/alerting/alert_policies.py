"""The keys that `[[alerts]]` and `[watchdog]` share: severity, timing and routing."""

from collections.abc import Mapping

from monitor.assets.alerting.destinations import SEVERITIES
from monitor.assets.asset import AlertPolicy, Destination, Escalation
from monitor.assets.document.table import Table
from monitor.assets.values.durations import parse_duration
from monitor.common.spelling import suggestion

POLICY_KEYS = ("severity", "pending", "repeat", "notify", "notify_resolved", "escalate")


def read_policy(
    table: Table, destinations: Mapping[str, Destination], pending: float = 0.0, general: Table | None = None
) -> AlertPolicy:
    """A key that `table` lacks is taken from `general`. `pending` is the default."""

    def holder(key: str) -> Table:
        return table if general is None or key in table else general

    severity = holder("severity").choice("severity", SEVERITIES, "severity", "warning")
    repeat = read_duration(holder("repeat"), "repeat")
    if repeat is not None and repeat < 1:
        raise holder("repeat").error("must be at least a second; leave it out for no repeats", "repeat")
    written_pending = read_duration(holder("pending"), "pending")
    escalation = _read_escalation(holder("escalate"), destinations)
    if "notify" in holder("notify"):
        route = _read_route(holder("notify"), destinations)
    else:  # those who are named for later are not told at once
        later, rank = escalation.notify if escalation else (), SEVERITIES.index
        route = tuple(
            name
            for name, each in destinations.items()
            if rank(severity) >= rank(each.min_severity) and name not in later
        )
    return AlertPolicy(
        severity,
        pending if written_pending is None else written_pending,
        repeat,
        route,
        holder("notify_resolved").flag("notify_resolved", True),
        escalation,
    )


def _read_escalation(table: Table, destinations: Mapping[str, Destination]) -> Escalation | None:
    if table.entries.get("escalate", False) is False:
        return None
    escalate = table.table("escalate")
    escalate.allow_only("after", "notify")
    after, route = read_duration(escalate, "after"), _read_route(escalate, destinations)
    if after is None or not route:
        raise escalate.error(
            'needs a time and a destination, as in { after = "30min", notify = ["manager"] }'
        )
    return Escalation(after, route)


def _read_route(table: Table, destinations: Mapping[str, Destination]) -> tuple[str, ...]:
    names = table.names("notify")
    for name in names:
        if name not in destinations:
            raise table.error(f"unknown destination `{name}`; {suggestion(name, destinations)}", "notify")
    return names


def read_duration(table: Table, key: str) -> float | None:
    try:
        return parse_duration(str(table.entries[key])) if key in table else None
    except ValueError as error:
        raise table.error(str(error), key) from None
