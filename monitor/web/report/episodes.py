"""Each time that an alert fired, with its end and who acknowledged it."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection, RowMapping

from monitor.alerts.alert import LIMIT, Document
from monitor.alerts.stored import FRESH
from monitor.web.dashboard.banners import data_time
from storage.queries import action_log, alerts
from storage.queries.periods import Period


@dataclass
class Episode:
    name: str
    kind: str
    severity: str
    message: str  # as it fired
    fired: datetime
    resolved: datetime | None = None  # unless it outlasted the period
    acknowledged: RowMapping | None = None  # the log's entry, which may be from after the period


def episodes_in(connection: Connection, asset: str, period: Period) -> list[Episode]:
    """Those that fired for any part of the period, oldest first."""
    given = defaultdict(list)
    for entry in action_log.listing(connection, asset):
        if entry["action"] == "acknowledge":
            given[entry["details"].get("alert")].append(entry)
    episodes: list[Episode] = []
    firing: dict[str, Episode] = {}
    began: dict[str, RowMapping] = {}
    for row in alerts.changes(connection, asset):
        # A replayed alert is dated by its readings, so the log is matched by when it was stored.
        name, document = row["name"], row["document"]
        if row["state"] == "firing" and name not in firing:
            time = _late_reading(document) or _time(row)
            firing[name] = Episode(name, document["kind"], document["severity"], document["message"], time)
            began[name] = row
            firing[name].acknowledged = next((e for e in given[name] if e["time"] >= row["created"]), None)
            episodes.append(firing[name])
        elif row["state"] != "firing" and (ended := firing.pop(name, None)):
            time = _end(began[name], row)
            ended.resolved = None if period.until and time > period.until else time
            if ended.acknowledged and ended.acknowledged["time"] > row["created"]:
                ended.acknowledged = None
    return [
        each
        for each in episodes
        if not (period.until and each.fired > period.until)
        and not (period.since and each.resolved and each.resolved < period.since)
    ]


def _time(change: RowMapping) -> datetime:
    document = change["document"]
    is_untimed = document.get("result") and not document["result"]["time"]  # then placed as its result is
    return change["created"] if is_untimed else datetime.fromisoformat(document["time"])


def _late_reading(alert: Document) -> datetime | None:
    """The time of the reading behind a limit's change, if that was judged long after it was taken."""
    if alert["kind"] != LIMIT or not (text := data_time(alert)):
        return None
    taken = datetime.fromisoformat(text)
    return taken if datetime.fromisoformat(alert["time"]) - taken > FRESH else None


def _end(fired: RowMapping, resolved: RowMapping) -> datetime:
    """What is dated by a late reading also ends by the readings, unless an edit or a retraction ended it."""
    if start := _late_reading(fired["document"]):
        if (end := _late_reading(resolved["document"])) and end > start:
            return end
        if _time(resolved) == _time(fired):  # a peak
            return start
    return _time(resolved)
