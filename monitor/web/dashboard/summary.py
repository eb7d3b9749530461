"""An asset at a glance: its verdict, how fresh its data are, and what is amiss."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any

from sqlalchemy import Connection

from monitor.alerts.alert import LIMIT
from monitor.charts import words
from monitor.ingestion.store.problems import DataProblem, problems_behind, signs_of
from monitor.updating.governing import Governing
from monitor.web.dashboard.banners import Notice, alert_notice, silence_notices
from monitor.web.dashboard.verdicts import LimitStateView, Verdict, judge
from storage.queries import open_alerts, overview
from storage.queries.glances import Glance, glances

_LONGEST_WAIT = timedelta(minutes=1)  # of a reading for its update, before the result is out of date
_STALE_KINDS = ("behind", "broker")  # of the watchdog's alerts
_BLIND = ("silent", "rejected")  # problems under which the result may not know the latest
_KINDS_SEEN_HERE = (
    "rejected",
    "undelivered",
    "silent",
    "failing",
    "unreliable",
    "shift",
    "misfit",
)  # reported alert or no alert
_CHECK_TITLES = {
    "outlier": "Outlier",
    "shift": "The readings have shifted",
    "scatter": "Too much scatter",
    "correlation": "Errors correlate",
    "extrapolation": "New conditions",
}


@dataclass(frozen=True)
class AssetSummary:
    name: str
    description: Mapping[str, Any]  # empty until the asset has been run
    revision: int
    limit_states: Sequence[LimitStateView]
    notices: Sequence[Notice]
    last_reading: datetime | None  # its time, or else its arrival
    updated: datetime | None
    is_past_limit: bool  # a limit on readings fires
    n_waiting: int  # readings
    lag: float  # seconds for which the oldest of them has waited

    @property
    def latest(self) -> words.Point | None:
        """One of the latest results, for what they all share."""
        return self.limit_states[0].result if self.limit_states else None

    @property
    def worst_first(self) -> list[LimitStateView]:
        return sorted(self.limit_states, key=lambda state: state.urgency)

    @cached_property
    def governing(self) -> Governing | None:
        leads = (state.governing for state in self.limit_states)
        return min(leads, key=lambda lead: lead.urgency, default=None)

    @cached_property
    def verdict(self) -> Verdict:
        verdicts = [state.verdict for state in self.limit_states] or [Verdict.NO_RESULT]
        tones = {notice.tone for notice in self.notices} - {"neutral"}
        if tones:
            verdicts.append(Verdict.ALERT if "danger" in tones else Verdict.CHECK)
        return min(verdicts, key=lambda verdict: verdict.rank)

    @property
    def urgency(self) -> tuple[int, float, str]:
        """Sorts the worst first."""
        return self.verdict.rank, min((state.margin for state in self.limit_states), default=0), self.name


def summarise(connection: Connection, name: str, now: datetime) -> AssetSummary:
    return summarise_all(connection, {name: []}, now)[0]


def summarise_all(
    connection: Connection, outages: Mapping[str, Sequence[str]], now: datetime
) -> list[AssetSummary]:
    """`outages` has each asset, with any reasons beyond the database why its result may not be current."""
    names = list(outages)
    seen = signs_of(connection, names, now)
    return [
        _summary(
            connection, name, glance, problems_behind(connection, name, seen[name], now), outages[name], now
        )
        for name, glance in glances(connection, names, now).items()
    ]


def _summary(
    connection: Connection,
    name: str,
    glance: Glance,
    problems: Sequence[DataProblem],
    outages: Sequence[str],
    now: datetime,
) -> AssetSummary:
    rules, firing, latest, silences = (
        glance.description.get("alerts", []),
        glance.firing,
        glance.results,
        glance.silences,
    )
    staleness = [*outages, *(problem.text for problem in problems if problem.kind in _BLIND)]
    staleness += _behind(glance, now)
    entries = open_alerts.get(connection, name) if firing else {}

    notices, asides, alerted = [], [], set()
    for alert in glance.fired:
        kind, entry = alert["kind"], entries.get(alert["name"])
        if kind in _STALE_KINDS:
            staleness.append((entry.document if entry else alert)["message"])
        if kind in (*_STALE_KINDS, *_KINDS_SEEN_HERE):
            asides.append(alert_notice(alert, entry, silences, now, is_explained=True))
        else:
            notices.append(alert_notice(alert, entry, silences, now))
            alerted.add((kind, alert["name"].rpartition(":")[2]))
    notices += [
        Notice("doubt", f"Do not rely on {result['limit_state']}", result["message"])
        for result in latest
        if result["status"] == "unreliable"
    ]
    checks = latest[0].get("checks", []) if latest else []
    notices += [Notice("watch", _CHECK_TITLES[check["kind"]], check["message"]) for check in checks]
    alerted |= {("surprising", check["sensor"]) for check in checks if check["kind"] in ("outlier", "shift")}
    notices += [Notice("stale", "Out of date", text) for text in staleness]
    notices += [
        Notice(
            "watch", "Check the alerts" if problem.kind == "undelivered" else "Check the data", problem.text
        )
        for problem in problems
        if problem.kind not in _BLIND and (problem.kind, problem.sensor) not in alerted
    ]
    notices += asides + silence_notices(silences, firing)
    is_past_limit = any(alert["kind"] == LIMIT for alert in glance.fired)
    time = latest[0]["time"] if latest else None
    return AssetSummary(
        name,
        glance.description,
        glance.progress.revision,
        [
            judge(result, rules, firing, is_stale=bool(staleness), is_past_limit=is_past_limit)
            for result in latest
        ],
        notices,
        datetime.fromisoformat(time) if time else overview.last_used_arrival(connection, name),
        glance.updated,
        is_past_limit,
        glance.n_waiting,
        glance.lag(now),
    )


def _behind(glance: Glance, now: datetime) -> list[str]:
    """Why the result has not caught up with what is stored."""
    progress, reasons = glance.progress, []
    if glance.removed:
        reasons.append(f"The asset was removed from the daemon at {words.moment(glance.removed)}.")
    if progress.failure:
        reasons.append(f"The last attempt at an update failed: {progress.failure}")
    if progress.amended and progress.revision:
        reasons.append("Readings have been retracted or revised since the latest result.")
    if glance.waiting_stage:
        reasons.append(f"The stage has been set to {glance.waiting_stage} since the latest result.")
    if (since := glance.waiting_since) and now - since > _LONGEST_WAIT:
        reasons.append(f"Readings wait for an update. The oldest came {words.age(since, now)}.")
    return reasons
