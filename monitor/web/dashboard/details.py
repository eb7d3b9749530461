"""What an asset's page and its report show beyond the summary."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from sqlalchemy import Connection

from monitor.ingestion.store.listings import list_rejections
from monitor.readings.residuals import ResidualSummary
from monitor.web.dashboard.banners import occasion
from monitor.web.dashboard.figures import charts
from monitor.web.dashboard.outputs import outputs_of, start_of
from monitor.web.dashboard.summary import AssetSummary
from monitor.web.dashboard.variables import drivers, units_by_label, variable_rows
from storage.queries import old_results, overview, readings, rejections

__all__ = ["charts", "details"]

_JUDGED = 1000  # of the latest readings for each sensor: the page says how well they fit
_MOST_JUDGED = 10_000


def details(connection: Connection, summary: AssetSummary, most: int | None) -> dict[str, Any]:
    """For the templates. `most` limits each list to its newest rows."""
    return {
        "asset": summary,
        "variables": variable_rows(summary.description, [state.result for state in summary.limit_states]),
        "drivers": {state.name: drivers(state.result["shares"]) for state in summary.limit_states},
        "units": units_by_label(summary.description),
        "outputs": outputs_of(summary),
        "start": start_of(summary),
        "sensors": list(_sensors(connection, summary)),
        "alerts": overview.recent_alerts(connection, summary.name, most),
        "occasion": occasion,
        "rejections": list(list_rejections(connection, summary.name, most))[::-1],
        "n_rejected": rejections.count(connection, summary.name),
        "most": most,
        "thinned": old_results.thinned_until(connection, summary.name),
    }


def _sensors(
    connection: Connection, summary: AssetSummary
) -> Iterator[tuple[str, bool, ResidualSummary, dict[str, Any]]]:
    """Each one's name, whether it has readings, how they fit, and the error that would fit better."""
    rows, sensors = defaultdict(list), summary.description.get("sensors", {})
    most = min(_JUDGED * len(sensors), _MOST_JUDGED)
    for row in reversed(readings.latest_surprises(connection, summary.name, most)):
        rows[row.sensor].append(row)
    doubted = {check["sensor"] for check in (summary.latest or {}).get("checks", [])}
    proposals = summary.description.get("proposals", {})
    for name in sensors:
        if all(row.time for row in rows[name]):
            rows[name].sort(key=lambda row: row.time)
        fit = ResidualSummary.of(row.surprise for row in rows[name])
        yield (
            name,
            overview.has_readings(connection, summary.name, name),
            fit,
            proposals.get(name, {}) if name in doubted else {},
        )
