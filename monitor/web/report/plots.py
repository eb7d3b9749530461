"""The dashboard's plots, and the scripts that draw them."""

from dataclasses import replace
from datetime import datetime

from sqlalchemy import Connection

from monitor.charts.plotting import Figure
from monitor.readings.values import time_text
from monitor.web.dashboard.details import charts
from monitor.web.dashboard.rendering import static_file
from monitor.web.dashboard.summary import summarise
from monitor.web.dashboard.verdicts import judge
from monitor.web.report.closing import Closing
from storage.queries.periods import Period

CHART_SCRIPTS = ("plotly.min.js", "charts.js")
_START = "drawCharts(JSON.parse(document.getElementById('figures').textContent));"


def figures(connection: Connection, closing: Closing, period: Period, now: datetime) -> dict[str, Figure]:
    """Forecasts are those of the closing update. Series show the whole record, with the period marked."""
    if not closing.results:
        return {}
    description = closing.description
    ends = {"period begins": period.since, "period ends": period.until}
    marks = [{"time": time_text(time), "note": note} for note, time in ends.items() if time]
    summary = replace(
        summarise(connection, closing.asset, now),
        description={**description, "event_marks": [*description.get("event_marks", []), *marks]},
        limit_states=[judge(result, description.get("alerts", []), [], False) for result in closing.results],
    )
    return charts(connection, summary)


def scripts() -> list[str]:
    """As a browser will read them from within the page, since the policy names them by their digests."""
    texts = (static_file(name).content.decode() for name in CHART_SCRIPTS)
    return [*(text.replace("\r\n", "\n").replace("</script", "<\\/script") for text in texts), _START]
