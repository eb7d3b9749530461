"""Each time that an alert fired, with its end and who acknowledged it."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection, RowMapping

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
    for row in alerts.changes(connection, asset):
        # A replayed alert is dated by its readings, so the log is matched by when it was stored.
        name, document = row["name"], row["document"]
        is_untimed = document.get("result") and not document["result"]["time"]  # then placed as its result is
        time = row["created"] if is_untimed else datetime.fromisoformat(document["time"])
        if row["state"] == "firing" and name not in firing:
            firing[name] = Episode(name, document["kind"], document["severity"], document["message"], time)
            firing[name].acknowledged = next((e for e in given[name] if e["time"] >= row["created"]), None)
            episodes.append(firing[name])
        elif row["state"] != "firing" and (ended := firing.pop(name, None)):
            ended.resolved = None if period.until and time > period.until else time
            if ended.acknowledged and ended.acknowledged["time"] > row["created"]:
                ended.acknowledged = None
    return [
        each
        for each in episodes
        if not (period.until and each.fired > period.until)
        and not (period.since and each.resolved and each.resolved < period.since)
    ]
