"""Puts the report together. It needs no server, and loads nothing."""

import base64
import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from importlib.resources import files
from typing import Any

from markupsafe import Markup
from sqlalchemy import Connection

from monitor.alerts.alert import LIMIT, THRESHOLD
from monitor.common.members import declared_name
from monitor.recording.provenance import versions
from monitor.web.dashboard.rendering import templates_of
from monitor.web.dashboard.variables import drivers, variable_rows
from monitor.web.report import repeating
from monitor.web.report.closing import closing_of
from monitor.web.report.episodes import episodes_in
from monitor.web.report.evidence import evidence
from monitor.web.report.plots import figures, scripts, styles
from monitor.web.report.reservations import reservations, thinned_in
from monitor.web.report.verdict import Conclusion, comparisons, overall
from storage.queries import assets, periods
from storage.queries.periods import Newest, Period

_PACKAGE = "monitor.web.report"
_MOST_LISTED = 50  # alerts, silences, and entries of the log

_templates = templates_of(_PACKAGE)
_templates.globals |= {"Conclusion": Conclusion, "repeating": repeating}


@dataclass(frozen=True)
class ReportOrder:
    asset: str
    title: str | None
    author: str | None
    period: Period  # open at its end, unless that lies in the past
    now: datetime


def report_text(connection: Connection, request: ReportOrder, export: repeating.Export) -> Iterator[str]:
    asset, period, now = request.asset, request.period, request.now
    closing = closing_of(connection, asset, period.until)
    description = closing.description
    episodes = episodes_in(connection, asset, period)
    firing = [each for each in episodes if not each.resolved]
    doubts = reservations(connection, closing, period.until, now)
    reserved = bool(doubts or firing)
    compared = comparisons(closing.results, description.get("alerts", []), reserved=reserved)
    verdict = overall(
        compared, alerting=any(each.kind in (THRESHOLD, LIMIT) for each in firing), reserved=reserved
    )
    names = [result["limit_state"] for result in closing.results]
    code = scripts()
    return _templates.get_template("report.html").generate(
        **vars(request),
        **evidence(connection, asset, period),
        **_settings(description),
        since=period.since or periods.beginning(connection, asset),
        closing=closing,
        description=description,
        start=datetime.fromisoformat(start) if (start := description.get("start")) else None,
        verdict=verdict,
        compared=compared,
        reservations=doubts,
        proposals=(assets.description(connection, asset) or {}).get("proposals", {}),
        firing=firing,
        episodes=episodes,
        alerts=Newest(episodes[-_MOST_LISTED:], len(episodes)),
        silences=periods.silences_in(connection, asset, period, _MOST_LISTED),
        log=periods.actions_in(connection, asset, period, _MOST_LISTED),
        lowest={name: periods.worst_result(connection, asset, name, period) for name in names},
        thinned=thinned_in(connection, asset, period),
        drivers={result["limit_state"]: drivers(result["shares"]) for result in closing.results},
        variables=variable_rows(description, closing.results),
        figures=figures(connection, closing, period, now),
        attachment=repeating.attachment(connection, closing, export) if names else None,
        recipe=repeating.recipe(connection, closing) if names else None,
        versions=versions(),
        policy=_policy(code),
        style=Markup(styles() + (files(_PACKAGE) / "report.css").read_text(encoding="utf-8")),
        scripts=[Markup(script) for script in code],
    )


def _settings(description: Mapping[str, Any]) -> dict[str, Any]:
    """Those lists of the asset file that need a name for each row."""
    priors = description.get("priors", {})
    arrays = priors.get("arrays", {})
    return {
        "written_priors": {
            declared_name(name): arrays.get(declared_name(name), prior["written"])
            for name, prior in priors.get("variables", {}).items()
            if declared_name(name) not in priors["fields"]
        }
        | priors.get("fields", {}),
        "correlations": dict(enumerate(priors.get("correlations", []), 1)),
        "events": dict(enumerate(description.get("events", []), 1)),
    }


def _policy(code: list[str]) -> str:
    digests = (base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in code)
    allowed = " ".join(f"'sha256-{digest}'" for digest in digests)
    return f"default-src 'none'; script-src {allowed}; style-src 'unsafe-inline'; base-uri 'none'"
