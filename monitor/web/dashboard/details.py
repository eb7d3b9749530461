"""What an asset's page and its report show beyond the summary."""

from collections.abc import Iterator
from typing import Any

from sqlalchemy import Connection

from monitor.ingestion.store.listings import list_rejections
from monitor.readings.surprises import SURPRISING
from monitor.web.dashboard.beta_charts import forecast_chart, history_chart
from monitor.web.dashboard.plotting import Figure
from monitor.web.dashboard.sensor_chart import sensor_chart
from monitor.web.dashboard.summary import AssetSummary
from monitor.web.dashboard.variables import drivers, variable_rows
from storage.queries import overview, rejections, thinning

_BUCKETS = 300  # about a third of a plot's width in pixels
_MOST_ALERT_MARKS = 200


def details(connection: Connection, summary: AssetSummary, most: int | None) -> dict[str, Any]:
    """For the templates. `most` limits each list to its newest rows."""
    return {
        "asset": summary,
        "variables": variable_rows(summary.description, [state.result for state in summary.limit_states]),
        "drivers": {state.name: drivers(state.result["shares"]) for state in summary.limit_states},
        "sensors": [
            (name, overview.has_readings(connection, summary.name, name))
            for name in summary.description.get("sensors", {})
        ],
        "alerts": overview.recent_alerts(connection, summary.name, most),
        "rejections": list(list_rejections(connection, summary.name, most))[::-1],
        "n_rejected": rejections.count(connection, summary.name),
        "most": most,
    }


def charts(connection: Connection, summary: AssetSummary) -> dict[str, Figure]:
    """By the `data-chart` of their places in the page."""
    return dict(_charts(connection, summary))


def _charts(connection: Connection, summary: AssetSummary) -> Iterator[tuple[str, Figure]]:
    alerts = overview.recent_alerts(connection, summary.name, _MOST_ALERT_MARKS)
    for state in summary.limit_states:
        rows = thinning.worst_results(connection, summary.name, state.name, _BUCKETS)
        yield f"history:{state.name}", history_chart(state, rows, alerts)
        if state.result["forecast"]:
            yield f"forecast:{state.name}", forecast_chart(state)
    for name, sensor in summary.description.get("sensors", {}).items():
        rows, count = thinning.telling_readings(connection, summary.name, name, _BUCKETS, SURPRISING)
        if rows:
            yield f"sensor:{name}", sensor_chart(rows, count, sensor["unit"], summary.description["stages"])
