"""The dashboard's plots, and the scripts that draw them."""

from dataclasses import replace
from datetime import datetime

from sqlalchemy import Connection

from monitor.charts.plotting import Figure
from monitor.readings.values import time_text
from monitor.web.dashboard.details import charts
from monitor.web.dashboard.rendering import CHART_SCRIPTS, CHART_STYLES, static_file
from monitor.web.dashboard.summary import summarise
from monitor.web.dashboard.verdicts import judge
from monitor.web.dashboard.view import View
from monitor.web.report.closing import Closing
from storage.queries.periods import Period

_START = "drawCharts(JSON.parse(document.getElementById('figures').textContent));"


def figures(connection: Connection, closing: Closing, period: Period, now: datetime) -> dict[str, Figure]:
    """Forecasts are those of the closing update. Series against time keep to the period's days."""
    if not closing.results:
        return {}
    description = closing.description
    marks = [{"time": time_text(period.until), "note": "period ends"}] if period.until else []
    summary = replace(
        summarise(connection, closing.asset, now),
        description={**description, "event_marks": [*description.get("event_marks", []), *marks]},
        limit_states=[judge(result, description.get("alerts", [])) for result in closing.results],
    )
    first, last = (time.date() if time else None for time in (period.since, period.until))
    found = charts(connection, summary, View(first=first, last=last))
    return {key: figure for key, figure in found.items() if key != "overlay"}


def styles() -> str:
    return "".join(static_file(name).content.decode() for name in CHART_STYLES)


def scripts() -> list[str]:
    """As a browser will read them from within the page, since the policy names them by their digests."""
    texts = (static_file(name).content.decode() for name in CHART_SCRIPTS)
    return [*(text.replace("\r\n", "\n").replace("</script", "<\\/script") for text in texts), _START]
