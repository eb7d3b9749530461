"""`[watchdog]`: the alerts on faults of the monitoring itself, which need no setting up."""

from collections.abc import Mapping

from monitor.assets.alerting.alert_policies import POLICY_KEYS, read_policy
from monitor.assets.asset import AlertPolicy, Destination
from monitor.assets.document.table import Table

RESERVED = "relwatch:"  # begins their names

# Each kind's pending period in seconds: long enough for a restart, and the backlog after it, to raise none.
_PENDING = {
    "silent": 60.0,
    "surprising": 0.0,
    "shift": 0.0,
    "misfit": 0.0,
    "stuck": 600.0,
    "clock": 600.0,
    "unjoined": 600.0,
    "rejected": 10.0,
    "undelivered": 0.0,
    "unreliable": 0.0,
    "failing": 10.0,
    "behind": 600.0,
    "broker": 60.0,
}


def read_watchdog(document: Table, destinations: Mapping[str, Destination]) -> dict[str, AlertPolicy]:
    general = document.table("watchdog")
    general.allow_only("enabled", *POLICY_KEYS, *_PENDING)
    read_policy(general, destinations)  # a mistake counts even where every kind overrides it
    policies = {}
    for kind, pending in _PENDING.items():
        own = general.table(kind)
        own.allow_only("enabled", *POLICY_KEYS)
        policy = read_policy(own, destinations, pending, general)
        if own.flag("enabled", general.flag("enabled", True)):
            policies[kind] = policy
    return policies
