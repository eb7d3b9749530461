"""What an asset's page and its report show beyond the summary."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from sqlalchemy import Connection

from monitor.charts.beta_charts import forecast_chart, history_chart
from monitor.charts.plotting import Figure, mark_times
from monitor.charts.words import Point
from monitor.ingestion.store.listings import list_rejections
from monitor.readings.residuals import ResidualSummary
from monitor.readings.surprises import SURPRISING
from monitor.web.dashboard.outputs import output_charts, outputs_of, start_of
from monitor.web.dashboard.sensor_chart import residual_chart, sensor_chart
from monitor.web.dashboard.summary import AssetSummary
from monitor.web.dashboard.variables import drivers, variable_rows
from storage.queries import overview, readings, rejections, thinning

_BUCKETS = 300  # about a third of a plot's width in pixels
_MOST_ALERT_MARKS = 200
_JUDGED = 10_000  # the latest readings, of which the page says how well they fit


def details(connection: Connection, summary: AssetSummary, most: int | None) -> dict[str, Any]:
    """For the templates. `most` limits each list to its newest rows."""
    return {
        "asset": summary,
        "variables": variable_rows(summary.description, [state.result for state in summary.limit_states]),
        "drivers": {state.name: drivers(state.result["shares"]) for state in summary.limit_states},
        "outputs": outputs_of(summary),
        "start": start_of(summary),
        "sensors": list(_sensors(connection, summary)),
        "alerts": overview.recent_alerts(connection, summary.name, most),
        "rejections": list(list_rejections(connection, summary.name, most))[::-1],
        "n_rejected": rejections.count(connection, summary.name),
        "most": most,
    }


def _sensors(
    connection: Connection, summary: AssetSummary
) -> Iterator[tuple[str, bool, ResidualSummary, dict[str, Any]]]:
    """Each one's name, whether it has readings, how they fit, and the error that would fit better."""
    rows = defaultdict(list)
    for row in reversed(readings.latest_surprises(connection, summary.name, _JUDGED)):
        rows[row.sensor].append(row)
    doubted = {check["sensor"] for check in (summary.latest or {}).get("checks", [])}
    proposals = summary.description.get("proposals", {})
    for name in summary.description.get("sensors", {}):
        if all(row.time for row in rows[name]):
            rows[name].sort(key=lambda row: row.time)
        fit = ResidualSummary.of(row.surprise for row in rows[name])
        yield (
            name,
            overview.has_readings(connection, summary.name, name),
            fit,
            proposals.get(name, {}) if name in doubted else {},
        )


def charts(connection: Connection, summary: AssetSummary) -> dict[str, Figure]:
    """By the `data-chart` of their places in the page."""
    figures = dict(_charts(connection, summary))
    for figure in figures.values():
        mark_times(figure, summary.description.get("event_marks", []))
    return figures


def _charts(connection: Connection, summary: AssetSummary) -> Iterator[tuple[str, Figure]]:
    alerts = overview.recent_alerts(connection, summary.name, _MOST_ALERT_MARKS)
    results: list[Point] = []
    plotted = {}
    for state in summary.limit_states:
        rows = thinning.worst_results(connection, summary.name, state.name, _BUCKETS)
        results = results or [row["document"] for row in rows]
        yield f"history:{state.name}", history_chart(state.thresholds, rows, alerts)
        if state.result["forecast"]:
            yield f"forecast:{state.name}", forecast_chart(state.thresholds, state.result, start_of(summary))
    for name, sensor in summary.description.get("sensors", {}).items():
        rows, count = thinning.telling_readings(connection, summary.name, name, _BUCKETS, SURPRISING)
        plotted[name] = rows
        if rows:
            yield f"sensor:{name}", sensor_chart(rows, count, sensor["unit"], summary.description["stages"])
            yield f"residuals:{name}", residual_chart(rows, summary.description["stages"])
    yield from output_charts(summary, results, plotted)
