"""The life of an asset's alerts, without database or clock: pending, firing, resolved, and who knows."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import datetime, timedelta

from monitor.alerts.alert import Alert, Document, Finding
from monitor.alerts.delivery.mqtt_messages import DESTINATION as MQTT
from monitor.alerts.watchdog import kind_of
from monitor.assets.alerting.watchdog import RESERVED
from monitor.assets.asset import AlertPolicy, Asset
from monitor.assets.fingerprint import without
from monitor.readings.values import time_text
from storage.queries.open_alerts import OpenAlert

Cause = Callable[[Alert], Document]  # an alert's `previous`, `readings` and `n_new_readings`

_WAITING = "waiting_since"  # for an acknowledgement. Only the stored document of a firing alert has this key.


class AlertStates:
    def __init__(self, asset: Asset, open_alerts: Mapping[str, OpenAlert] | None = None) -> None:
        self.open = dict(open_alerts or {})
        self._asset = asset

    def apply(self, findings: Iterable[Finding], now: datetime, cause: Cause | None = None) -> list[Alert]:
        """Returns the alerts that fire or resolve, among them any whose pending period has run out."""
        resolved = [alert for finding in findings if (alert := self._take(finding, now, cause))]
        return resolved + list(self._mature(now))

    def notices(
        self, now: datetime, silenced: Collection[str | None], escalating: bool = True
    ) -> Iterator[tuple[str, Alert]]:
        """What each destination has yet to hear. `None` among the `silenced` stands for every alert."""
        for name, entry in list(self.open.items()):
            if entry.state == "resolved" and not entry.told:
                del self.open[name]
            elif name in silenced or None in silenced:  # the wait for an acknowledgement begins anew after it
                self.open[name] = replace(entry, document=without([_WAITING], entry.document))
            elif entry.state != "pending":
                yield from self._announce(name, entry, now)
                if escalating and entry.state == "firing":
                    yield from self._escalate(name, self.open[name], now)

    def _take(self, finding: Finding, now: datetime, cause: Cause | None) -> Alert | None:
        entry, began = self.open.get(finding.name), now - timedelta(seconds=finding.lasted)
        if entry is None or entry.state == "resolved":
            if finding.holds:
                document = self._explained(finding, now, cause).to_dict()
                told, told_at = (entry.told, entry.told_at) if entry else ([], None)
                self.open[finding.name] = OpenAlert("pending", began, document, told, told_at)
        elif finding.holds is not False:
            # A later notice has the latest figures, and still names the readings that set the alert off.
            latest = finding.alert(self._asset.name, now).to_dict()
            news = {key: latest[key] for key in ("message", "result", "severity", "kind") if finding.message}
            since = min(entry.since, began) if finding.lasted and entry.state == "pending" else entry.since
            self.open[finding.name] = replace(entry, since=since, document=entry.document | news)
        else:
            alert = self._explained(finding, now, cause)
            self.open[finding.name] = OpenAlert("resolved", now, alert.to_dict(), entry.told, entry.told_at)
            return alert if entry.state == "firing" else None
        return None

    def _explained(self, finding: Finding, now: datetime, cause: Cause | None) -> Alert:
        alert = finding.alert(self._asset.name, now)
        return replace(alert, **cause(alert)) if cause and alert.result else alert

    def _mature(self, now: datetime) -> Iterator[Alert]:
        for name, entry in self.open.items():
            policy = self._policy(name) if entry.state == "pending" else None
            if policy and max((now - entry.since).total_seconds(), 0) >= policy.pending:
                document: Document = entry.document | {"time": time_text(now)}
                self.open[name] = replace(entry, state="firing", since=now, document=document)
                yield Alert(**document)

    def _announce(self, name: str, entry: OpenAlert, now: datetime) -> Iterator[tuple[str, Alert]]:
        alert, policy = _alert(entry), self._policy(name) or AlertPolicy()
        if entry.state == "resolved":
            del self.open[name]
            yield from ((each, alert) for each in entry.told if each == MQTT or policy.notify_resolved)
            return
        further = policy.escalate.notify if policy.escalate and alert.escalated else ()
        route = [MQTT, *_reachable(name, (*policy.notify, *further))]
        untold = [each for each in route if each not in entry.told]
        repeat = None if entry.acknowledged else policy.repeat
        if untold:
            self.open[name] = replace(entry, told=[*entry.told, *untold], told_at=now)
            yield from ((each, alert) for each in untold)
        elif repeat and entry.told_at and (now - entry.told_at).total_seconds() >= repeat:
            self.open[name] = replace(entry, told_at=now)
            yield from ((each, replace(alert, repeat=True, time=time_text(now))) for each in route)

    def _escalate(self, name: str, entry: OpenAlert, now: datetime) -> Iterator[tuple[str, Alert]]:
        """The wait counts from the first notice, since nobody can acknowledge what they were not told."""
        escalation = (self._policy(name) or AlertPolicy()).escalate
        if escalation is None or entry.acknowledged or entry.document.get("escalated"):
            return
        since = entry.document.get(_WAITING, now.isoformat())
        if (now - datetime.fromisoformat(since)).total_seconds() < escalation.after:
            self.open[name] = replace(entry, document=entry.document | {_WAITING: since})
            return
        alert, route = replace(_alert(entry), escalated=True), _reachable(name, escalation.notify)
        self.open[name] = replace(entry, document=alert.to_dict(), told=[*dict.fromkeys(entry.told + route)])
        yield from ((each, replace(alert, time=time_text(now))) for each in route)

    def _policy(self, name: str) -> AlertPolicy | None:
        rules = (rule.policy for rule in self._asset.rules if rule.name == name)
        return next(rules, self._asset.watchdog.get(kind_of(name)))


def _alert(entry: OpenAlert) -> Alert:
    return Alert(**without([_WAITING], entry.document))


def _reachable(name: str, destinations: Iterable[str]) -> list[str]:
    """Each once, but not the one that the alert says cannot be reached."""
    return [each for each in dict.fromkeys(destinations) if name != f"{RESERVED}undelivered:{each}"]
