"""What a page says of a firing alert and of a silence."""

from collections.abc import Collection, Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import RowMapping

from monitor.alerts.alert import LIMIT, THRESHOLD
from monitor.charts import words
from storage.queries.open_alerts import OpenAlert

Document = Mapping[str, Any]

_RULES = (THRESHOLD, LIMIT)  # the kinds of alert that a user writes


class Notice(NamedTuple):
    tone: str  # a neutral one has no bearing on the verdict
    title: str
    text: str
    lines: Sequence[str] = ()  # in smaller print
    of_alerts: bool = False  # it links to the asset's alerts
    is_unanswered: bool = False  # it is an alert that nobody has acknowledged


def alert_notice(
    fired: Document,
    entry: OpenAlert | None,
    silences: Sequence[RowMapping],
    now: datetime,
    *,
    is_explained: bool = False,
) -> Notice:
    """`fired` is the alert as it was then. If it `is_explained`, another notice says what is amiss."""
    name, then, when = fired["name"], fired["message"], occasion(fired, now)
    tone, lines = "danger" if fired["kind"] in _RULES else "watch", []
    if is_explained:
        tone, text = "neutral", f"It fired {when}."
    elif entry and entry.document["message"] != then:
        text, lines = f"As last checked, {entry.document['message']}", [f"When it fired, {when}: {then}"]
    elif entry and fired["kind"] == THRESHOLD:  # which each result judges anew
        text, lines = f"As last checked, {then}", [f"It fired on these same figures, {when}."]
    else:
        text = f"When it fired, {when}: {then}"
    if seen := entry.acknowledged if entry else None:
        lines.append(
            _with_reason(f"Acknowledged by {seen['who']} at {words.moment(seen['time'])}", seen["note"])
        )
    lines += [f"Silenced {_terms(silence)}" for silence in silences if silence["name"] == name]
    states = ["firing", *(["acknowledged"] if seen else [])]
    states += ["silenced"] if any(silence["name"] in (name, None) for silence in silences) else []
    return Notice(tone, f"Alert {name} ({', '.join(states)})", text, lines, True, not seen)


def silence_notices(silences: Sequence[RowMapping], firing: Collection[str]) -> list[Notice]:
    """Of those that no alert's banner spells out."""
    return [
        Notice(
            "neutral",
            f"Alert {silence['name']} is silenced" if silence["name"] else "All alerts are silenced",
            f"Nobody is told {_terms(silence)}",
            of_alerts=True,
        )
        for silence in silences
        if silence["name"] not in firing
    ]


def data_time(alert: Document) -> str | None:
    """Of the readings behind an alert's change. After a replay or an import, that is long before it."""
    if result := alert.get("result"):
        return result["time"]
    return max((each["time"] for each in alert.get("readings", []) if each.get("time")), default=None)


def occasion(alert: Document, now: datetime | None = None) -> str:
    """When an alert changed, told by its data. With `now`, also how old those are."""

    def dated(time: str) -> str:
        return words.moment(time) + (f" ({words.age(datetime.fromisoformat(time), now)})" if now else "")

    result, time = alert.get("result") or {}, data_time(alert)
    stage = f"in stage {result['stage']}, " if result.get("stage") else ""
    if time and result and alert.get("n_new_readings") == 0:  # the clock or an edit did it
        return f"{stage}at {words.moment(alert['time'])}, on readings up to {dated(time)}"
    if time:
        return f"{stage}on the reading of {dated(time)}"
    if result:
        count = words.counted(result["n_readings"], "reading")
        return f"{stage}after {count}, as computed at {words.moment(alert['time'])}"
    return f"at {words.moment(alert['time'])}"


def _terms(silence: RowMapping) -> str:
    who = f" by {silence['who']}" if silence["who"] else ""
    terms = f"until {words.moment(silence['until'])}. Set{who} at {words.moment(silence['created'])}"
    return _with_reason(terms, silence["reason"])


def _with_reason(text: str, reason: str) -> str:
    return f"{text}: “{reason}”" if reason else f"{text}."
