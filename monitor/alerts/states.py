"""The life of an asset's alerts, without database or clock: pending, firing, resolved, and who knows."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import datetime

from monitor.alerts.alert import Alert, Document, Finding
from monitor.alerts.delivery.mqtt_messages import DESTINATION as MQTT
from monitor.alerts.watchdog import kind_of
from monitor.assets.alerting.watchdog import RESERVED
from monitor.assets.asset import AlertPolicy, Asset
from monitor.readings.values import time_text
from storage.queries.open_alerts import OpenAlert

Cause = Callable[[Alert], Document]  # an alert's `previous`, `readings` and `n_new_readings`


class AlertStates:
    def __init__(self, asset: Asset, open_alerts: Mapping[str, OpenAlert] | None = None) -> None:
        self.open = dict(open_alerts or {})
        self._asset = asset

    def apply(self, findings: Iterable[Finding], now: datetime, cause: Cause | None = None) -> list[Alert]:
        """Returns the alerts that fire or resolve, among them any whose pending period has run out."""
        resolved = [alert for finding in findings if (alert := self._take(finding, now, cause))]
        return resolved + list(self._mature(now))

    def notices(self, now: datetime, silenced: Collection[str | None]) -> Iterator[tuple[str, Alert]]:
        """What each destination has yet to hear. `None` among the `silenced` stands for every alert."""
        for name, entry in list(self.open.items()):
            if entry.state == "resolved" and not entry.told:
                del self.open[name]
            elif entry.state != "pending" and name not in silenced and None not in silenced:
                yield from self._announce(name, entry, now)

    def _take(self, finding: Finding, now: datetime, cause: Cause | None) -> Alert | None:
        entry = self.open.get(finding.name)
        if entry is None or entry.state == "resolved":
            if finding.holds:
                document = self._explained(finding, now, cause).to_dict()
                told, told_at = (entry.told, entry.told_at) if entry else ([], None)
                self.open[finding.name] = OpenAlert("pending", now, document, told, told_at)
        elif finding.holds is not False:
            # A later notice has the latest figures, and still names the readings that set the alert off.
            latest = finding.alert(self._asset.name, now)
            news = {"message": latest.message, "result": latest.result, "severity": latest.severity}
            self.open[finding.name] = replace(entry, document=entry.document | news)
        else:
            alert = self._explained(finding, now, cause)
            self.open[finding.name] = replace(entry, state="resolved", since=now, document=alert.to_dict())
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
        alert, policy = Alert(**entry.document), self._policy(name) or AlertPolicy()
        if entry.state == "resolved":
            del self.open[name]
            yield from ((each, alert) for each in entry.told if each == MQTT or policy.notify_resolved)
            return
        route = (MQTT, *(each for each in policy.notify if name != f"{RESERVED}undelivered:{each}"))
        untold = [each for each in route if each not in entry.told]
        if untold:
            self.open[name] = replace(entry, told=[*entry.told, *untold], told_at=now)
            yield from ((each, alert) for each in untold)
        elif policy.repeat and entry.told_at and (now - entry.told_at).total_seconds() >= policy.repeat:
            self.open[name] = replace(entry, told_at=now)
            yield from ((each, replace(alert, repeat=True, time=time_text(now))) for each in route)

    def _policy(self, name: str) -> AlertPolicy | None:
        rules = (rule.policy for rule in self._asset.alerts if rule.name == name)
        return next(rules, self._asset.watchdog.get(kind_of(name)))
