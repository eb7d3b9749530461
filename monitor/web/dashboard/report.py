"""One HTML file that puts an asset on record. It needs no server, and loads nothing."""

import base64
import hashlib
from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any

from markupsafe import Markup
from sqlalchemy import Connection

from monitor.common.members import declared_name
from monitor.ingestion.store.listings import list_readings, list_retractions
from monitor.web.dashboard.details import charts, details
from monitor.web.dashboard.rendering import CHART_SCRIPTS, CHART_STYLES, static_file, templates
from monitor.web.dashboard.summary import summarise
from storage.queries import overview
from storage.schema import Standing

_START = "drawCharts(JSON.parse(document.getElementById('figures').textContent));"


def report_text(connection: Connection, name: str, now: datetime) -> Iterator[str]:
    """In pieces, since it lists every reading."""
    summary = summarise(connection, name, now)
    scripts = [*map(_script, CHART_SCRIPTS), _START]
    digests = (base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts)
    allowed = " ".join(f"'sha256-{digest}'" for digest in digests)
    return templates.get_template("report.html").generate(
        **details(connection, summary, None),
        **_settings(summary.description),
        now=now,
        figures=charts(connection, summary),
        standings=overview.count_by_standing(connection, name),
        readings=lambda *standings: (
            reading for reading in list_readings(connection, name) if reading["standing"] in standings
        ),
        Standing=Standing,
        retractions=list(list_retractions(connection, name)),
        policy=f"default-src 'none'; script-src {allowed}; style-src 'unsafe-inline'; base-uri 'none'",
        style=Markup("".join(static_file(each).content.decode() for each in ("style.css", *CHART_STYLES))),
        scripts=[Markup(script) for script in scripts],
    )


def _settings(description: Mapping[str, Any]) -> dict[str, Any]:
    """Those lists of the asset file that need a name for each row."""
    if not description:
        return {}
    priors = description["priors"]
    arrays = priors.get("arrays", {})
    return {
        "written_priors": {
            declared_name(name): arrays.get(declared_name(name), prior["written"])
            for name, prior in priors["variables"].items()
            if declared_name(name) not in priors["fields"]
        },
        "correlations": list(enumerate(priors["correlations"], 1)),
        "events": list(enumerate(description.get("events", []), 1)),
        "rules": {
            rule["name"]: {key: value for key, value in rule.items() if key != "name" and value is not None}
            for rule in description["alerts"]
        },
    }


def _script(name: str) -> str:
    """As a browser will read it from within the page, since the policy names it by its digest."""
    return static_file(name).content.decode().replace("\r\n", "\n").replace("</script", "<\\/script")
