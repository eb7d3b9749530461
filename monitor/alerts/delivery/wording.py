"""An alert in plain words, for mail and chat."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

from monitor.common.shell import shell_command

Document = Mapping[str, Any]

_LONGEST_LINE = 600
_MOST_CHECKS = 3
# Look-alikes for what mail and chat programs act on: mentions, tags, links, emphasis and encoded headers.
_ACTIVE = {
    r"@": "＠",
    r"<(?![ =\d])": "‹",
    r"\]\(": "] (",
    r"://": ":∕∕",
    r"`": "'",
    r"\*": "∗",
    r"~": "∼",
    r"\|\|": "| |",
    r"=\?": "= ?",
    r"&(?=#?\w+;)": "＆",
}


@dataclass(frozen=True)
class NoticeLinks:
    """Where someone who gets a notice can look."""

    database: Path | None = None  # a server's address is not for passing round
    url: str | None = None  # of the daemon's pages

    def link(self, asset: str) -> str | None:
        return self.url and f"{self.url.rstrip('/')}/assets/{quote(asset, safe='')}"

    def command(self, asset: str) -> str:
        return shell_command(
            ["relwatch", "status", asset, *(["--db", str(self.database)] if self.database else [])]
        )


def title(alert: Document) -> str:
    label = alert["severity"] if alert["state"] == "firing" else "resolved"
    label += ", escalated" if alert.get("escalated") else ""
    return _inert(f"[{label.upper()}] {alert['asset']}: {alert['name']}")


def text(alert: Document, links: NoticeLinks) -> str:
    where = links.link(alert["asset"]) or "run " + _inert(links.command(alert["asset"]))
    return "\n".join([*map(_inert, _lines(alert)), "", f"Where to look: {where}"])


def _lines(alert: Document) -> Iterator[str]:
    verb = (
        "has resolved"
        if alert["state"] == "resolved"
        else "is still firing"
        if alert["repeat"] or alert.get("escalated")
        else "is firing"
    )
    yield f"The alert {alert['name']} on {alert['asset']} {verb} ({_moment(alert['time'])})."
    if alert.get("escalated"):
        yield "It has been escalated, since nobody acknowledged it in time."
    yield f"Why: {alert['message']}"
    if result := alert["result"]:
        yield ""
        yield _movement(result, alert["previous"])
        if other := result.get("alternative"):
            yield f"It is {_beta(other)} {other['reason']}. Alerts watch the worse of the two."
        yield from (f"Note: {check['message']}" for check in result.get("checks", [])[:_MOST_CHECKS])
        yield from _readings(alert)
    if alert.get("late"):
        yield ""
        yield "This comes of older readings. Only the last change is sent; relwatch alerts lists them all."


def _movement(result: Document, previous: Document | None) -> str:
    stage = f" in stage {result['stage']}" if result["stage"] else ""
    change = f"went from {_beta(previous)} to {_beta(result)}" if previous else f"is {_beta(result)}"
    chance = "" if result["pf"] is None else f" The failure probability is {result['pf']:.2g}."
    subject = f"The reliability index beta of the limit state {result['limit_state']}{stage}"
    return f"{subject} {change} (higher is safer).{chance}"


def _beta(result: Document) -> str:
    if result["beta"] is None:
        return {0: "no risk", 1: "certain failure"}.get(result["pf"], "unknown")
    return ("over " if result["status"] == "below_floor" else "") + f"{result['beta']:.2f}"


def _readings(alert: Document) -> Iterator[str]:
    count, named = alert["n_new_readings"], alert["readings"]
    if not count:
        yield "No new reading moved it: this comes of the prior, time, the stage, a retraction or an edit."
        return
    yield "Moved by:" if count == len(named) else f"Moved by {count} new readings. The least expected:"
    for reading in named:
        when = f" at {_moment(reading['time'])}" if reading["time"] else ""
        score = reading["surprise"]
        side = "above" if score and score > 0 else "below"
        off = f", {abs(score):.3g} standard deviations {side} its prediction" if score else ""
        yield f"- {reading['sensor']} {reading['relation']} {reading['value']:g}{when}{off}"


def _moment(time: str) -> str:
    return f"{time[:10]} {time[11:19]} UTC"


def _inert(line: str) -> str:
    """Names and messages come from users, and Apprise hands them on as they are."""
    line = "".join(each if each.isprintable() else ascii(each)[1:-1] for each in line)
    for pattern, replacement in _ACTIVE.items():
        line = re.sub(pattern, replacement, line)
    return line if len(line) <= _LONGEST_LINE else line[:_LONGEST_LINE] + "..."
