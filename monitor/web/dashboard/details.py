"""What an asset's page and its report show beyond the summary."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection

from monitor.ingestion.store.listings import list_rejections
from monitor.readings.surprises import SURPRISING
from monitor.web.dashboard.beta_charts import forecast_chart, history_chart
from monitor.web.dashboard.plotting import Figure
from monitor.web.dashboard.sensor_chart import sensor_chart
from monitor.web.dashboard.summary import AssetSummary
from storage.queries import overview, rejections, thinning

_BUCKETS = 300  # about a third of a plot's width in pixels
_MOST_ALERT_MARKS = 200
_QUANTILES = ("q05", "q95")


@dataclass(frozen=True)
class Variable:
    name: str
    prior: Mapping[str, Any]
    posterior: Mapping[str, Any]

    def bar(self, figures: Mapping[str, Any]) -> tuple[float, float] | None:
        """Where the 90 % range of prior or posterior starts, and its width, in percent of what both span."""
        ends = [each.get(key) for each in (self.prior, self.posterior) for key in _QUANTILES]
        known = [end for end in ends if end is not None]
        low, high = (figures.get(key) for key in _QUANTILES)
        if low is None or high is None or not (span := max(known) - min(known)):
            return None
        return round(100 * (low - min(known)) / span, 1), round(max(100 * (high - low) / span, 1), 1)


def details(connection: Connection, summary: AssetSummary, most: int | None) -> dict[str, Any]:
    """For the templates. `most` limits each list to its newest rows."""
    priors = summary.description.get("priors", {}).get("variables", {})
    posterior = summary.latest["posterior"] if summary.latest else {}
    return {
        "asset": summary,
        "variables": [
            Variable(name, priors.get(name, {}), posterior.get(name, {})) for name in posterior or priors
        ],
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
