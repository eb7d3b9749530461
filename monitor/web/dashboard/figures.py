"""An asset's plots, from the rows that each needs."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import datetime
from functools import cached_property
from typing import Any

from sqlalchemy import Connection, RowMapping

from monitor.charts import landmarks
from monitor.charts.beta_charts import forecast_chart, history_chart
from monitor.charts.plotting import Figure
from monitor.readings.surprises import SURPRISING
from monitor.web.dashboard.banners import data_time
from monitor.web.dashboard.outputs import output_charts, outputs_of, start_of
from monitor.web.dashboard.overlay import overlaid, overlay_chart
from monitor.web.dashboard.sensor_chart import residual_chart, sensor_chart
from monitor.web.dashboard.summary import AssetSummary
from monitor.web.dashboard.view import View
from storage.queries import overview
from storage.queries.plotted import PlottedRows
from storage.queries.stretches import WHOLE, RowSpan

_STRETCHES = 200  # about a fifth of a plot's width in pixels
_MOST_ALERT_MARKS = 200


def charts(connection: Connection, summary: AssetSummary, view: View | None = None) -> dict[str, Figure]:
    """By the `data-chart` of their places in the page. Only a `view` has the overlay."""
    plots = _Plots(connection, summary, view or View())
    figures = dict([*plots.of_limit_states(), *plots.of_sensors(), *plots.of_outputs()])
    figures |= dict(plots.of_overlay()) if view else {}
    for figure in figures.values():
        landmarks.mark_times(figure, summary.description.get("event_marks", []))
    return figures


class _Plots:
    def __init__(self, connection: Connection, summary: AssetSummary, view: View) -> None:
        self._connection, self._summary, self._view = connection, summary, view
        self._span = view.zoom if view.chart else view.span(summary.last_reading)
        self._sensors = summary.description.get("sensors", {})
        self._stages = summary.description.get("stages", [])
        self._rows = PlottedRows(connection, summary.name, _STRETCHES)
        self._fetched_results: dict[tuple[str, RowSpan], list[RowMapping]] = {}
        self._fetched_readings: dict[tuple[str, RowSpan], tuple[list[RowMapping], int]] = {}

    def of_limit_states(self) -> Iterator[tuple[str, Figure]]:
        for state in self._summary.limit_states:
            if self._wants(key := f"history:{state.name}") and (
                rows := self._results(state.name, self._span)
            ):
                chart = history_chart(
                    state.thresholds, rows, self._alerts_among(rows), is_period=self._span.is_timed
                )
                yield key, self._spanned(chart)
            if self._wants(key := f"forecast:{state.name}") and state.result["forecast"]:
                yield key, forecast_chart(state.thresholds, state.result, start_of(self._summary))

    def of_sensors(self) -> Iterator[tuple[str, Figure]]:
        for name in self._read_sensors:
            if self._wants(key := f"sensor:{name}"):
                rows, count = self._readings(name, self._span)
                chart = sensor_chart(
                    rows, count, self._sensors[name]["unit"], self._stages, self._limits([name])
                )
                yield key, self._marked(self._spanned(chart), [name])
            if self._wants(key := f"residuals:{name}"):
                yield key, self._spanned(residual_chart(self._readings(name, self._span)[0], self._stages))

    def of_overlay(self) -> Iterator[tuple[str, Figure]]:
        if self._wants("overlay") and len(self._read_sensors) > 1:
            names = overlaid(self._view.overlay, self._read_sensors)
            readings = {name: self._readings(name, self._span)[0] for name in names}
            units = {name: self._sensors[name]["unit"] for name in names}
            yield "overlay", self._marked(self._spanned(overlay_chart(readings, units, self._stages)), names)

    def of_outputs(self) -> Iterator[tuple[str, Figure]]:
        """They look ahead, so they keep to no time range. A zoom in time still brings more points."""
        if not any(self._wants(f"output:{name}") for name in outputs_of(self._summary)):
            return
        span = self._view.zoom if self._view.zoom.is_timed else WHOLE
        results = [row["document"] for row in self._results(self._summary.limit_states[0].name, span)]
        readings = {name: self._readings(name, span)[0] for name in self._read_sensors}
        for key, chart in output_charts(self._summary, results, readings):
            if self._wants(key):
                if chart["layout"]["xaxis"]["type"] == "date":
                    chart["layout"]["meta"] = {"along": "time"}
                yield key, self._marked(chart, [])

    def _wants(self, key: str) -> bool:
        return self._view.chart in (None, key)

    def _spanned(self, chart: Figure) -> Figure:
        """Keeps it to the time range, and says in `meta` what a zoom may ask for more points along."""
        layout, span = chart["layout"], self._span
        if layout["xaxis"]["type"] != "date":
            layout["meta"] = {"along": "number" if "tickformat" in layout["xaxis"] else None}
            return chart
        layout["meta"] = {"along": "time"}
        times = [datetime.fromisoformat(x) for trace in chart["data"] for x in trace["x"] if x]
        if span.is_timed and times:
            latest = max(*times, self._summary.last_reading or times[0])
            low = span.low if isinstance(span.low, datetime) else min(times)
            high = span.high if isinstance(span.high, datetime) else latest
            if high < min(times) or low > max(times):
                chart["data"] = []
            elif low < high:
                layout["xaxis"]["range"] = [low.isoformat(), high.isoformat()]
        return chart

    def _marked(self, chart: Figure, sensors: Collection[str]) -> Figure:
        """With the stages, the alerts on β, and those on the `sensors`."""
        rules = [*self._summary.description.get("alerts", []), *self._limits(sensors)]
        names, axis = {rule["name"] for rule in rules}, chart["layout"]["xaxis"]
        alerts = [row["document"] for row in self._alerts if row["name"] in names]
        if chart["data"] and axis["type"] == "date":
            changes = [(data_time(each) or each["time"], each["name"], each["state"]) for each in alerts]
            landmarks.mark_stages(chart, landmarks.within(chart, self._stage_starts))
            landmarks.mark_alerts(chart, landmarks.within(chart, changes))
        elif "tickvals" in axis:  # the stages
            places = {self._stages[x]: x for x in axis["tickvals"]}
            staged = [(places.get((each.get("result") or {}).get("stage")), each) for each in alerts]
            landmarks.mark_alerts(
                chart, [(x, each["name"], each["state"]) for x, each in staged if x is not None]
            )
        return chart

    def _alerts_among(self, results: Sequence[RowMapping]) -> list[RowMapping]:
        """One from outside the span would be marked at its edge."""
        if self._span == WHOLE:
            return self._alerts
        counts = [row["document"]["n_readings"] for row in results]
        among = range(min(counts), max(counts) + 1)
        return [
            row
            for row in self._alerts
            if (row["document"].get("result") or {}).get("n_readings", -1) in among
        ]

    def _limits(self, sensors: Collection[str]) -> list[Mapping[str, Any]]:
        return [rule for rule in self._summary.description.get("limits", []) if rule["sensor"] in sensors]

    def _results(self, limit_state: str, span: RowSpan) -> Sequence[RowMapping]:
        if (key := (limit_state, span)) not in self._fetched_results:
            self._fetched_results[key] = self._rows.worst_results(limit_state, span)
        return self._fetched_results[key]

    def _readings(self, sensor: str, span: RowSpan) -> tuple[Sequence[RowMapping], int]:
        if (key := (sensor, span)) not in self._fetched_readings:
            limits = self._limits([sensor])
            above = min((rule["above"] for rule in limits if rule.get("above") is not None), default=None)
            below = max((rule["below"] for rule in limits if rule.get("below") is not None), default=None)
            self._fetched_readings[key] = self._rows.telling_readings(sensor, SURPRISING, span, above, below)
        return self._fetched_readings[key]

    @cached_property
    def _read_sensors(self) -> list[str]:
        return [
            name
            for name in self._sensors
            if overview.has_readings(self._connection, self._summary.name, name)
        ]

    @cached_property
    def _alerts(self) -> list[RowMapping]:
        return overview.recent_alerts(self._connection, self._summary.name, _MOST_ALERT_MARKS)

    @cached_property
    def _stage_starts(self) -> list[tuple[str, str]]:
        names = [state.name for state in self._summary.limit_states]
        starts = self._rows.stage_starts(names) if self._stages and names else {}
        return [(time.isoformat(), stage) for stage, time in starts.items()]
