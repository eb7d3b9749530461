"""A tracker's results and readings as one Plotly figure."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from itertools import groupby

from plotly import graph_objects

from monitor.assets.asset import Asset, Latest, Now
from monitor.charts.beta_charts import forecast_chart, history_chart, thresholds_of
from monitor.charts.landmarks import mark_times
from monitor.charts.marks import Mark, marks_chart
from monitor.charts.output_charts import OutputView, output_chart
from monitor.charts.plotting import Figure
from monitor.charts.stacking import stacked
from monitor.notebook.trail import Document
from monitor.readings.reading import Reading
from monitor.readings.values import time_text

_MOST_MARKS = 2000  # of one sensor


def figure_of(
    asset: Asset,
    trail_points: Sequence[Sequence[Document]],
    latest_documents: Sequence[Document],
    readings: Iterable[Reading],
) -> graph_objects.Figure:
    """`latest_documents` stand in for the last point of the trail, or follow it if they are newer."""
    results = [result for point in trail_points for result in point]
    is_newer = not results or _state(results[-1]) != _state(latest_documents[-1])
    results = [*(results if is_newer else results[: -len(trail_points[-1])]), *latest_documents]
    panels = [
        *_beta_panels(asset, results, latest_documents),
        *_value_panels(asset, results, latest_documents[0], _marks(readings)),
    ]
    events = [{"time": time_text(event.time), "note": event.note} for event in asset.events]
    for _, chart in panels:
        mark_times(chart, events)
    return graph_objects.Figure(stacked(panels))


def _state(result: Document) -> tuple[object, ...]:
    return result["n_readings"], result["stage"], result["at"]


def _beta_panels(
    asset: Asset, results: Sequence[Document], latest: Sequence[Document]
) -> Iterator[tuple[str, Figure]]:
    for result in latest:
        name = result["limit_state"]
        thresholds = thresholds_of(
            (rule.name, rule.pf_above) for rule in asset.alerts if rule.limit_state == name
        )
        rows = list(_rows([each for each in results if each["limit_state"] == name]))
        yield f"{name}: so far", history_chart(thresholds, rows, [])
        if result["forecast"]:
            yield f"{name}: forecast", forecast_chart(thresholds, result, asset.start)


def _rows(results: Sequence[Document]) -> Iterator[Document]:
    """As the database keeps them. Those after the same reading are as far apart as their `days`."""
    for time, numbered in groupby(enumerate(results, 1), lambda pair: pair[1]["time"]):
        together = list(numbered)
        first = together[0][1]["at"].get("days", 0)
        for number, result in together:
            later = timedelta(days=result["at"].get("days", 0) - first)
            created = time and datetime.fromisoformat(time) + later
            yield {"revision": number, "document": result, "created": created}


def _value_panels(
    asset: Asset, results: Sequence[Document], latest: Document, marks: Mapping[str, Sequence[Mark]]
) -> Iterator[tuple[str, Figure]]:
    own = [each for each in results if each["limit_state"] == latest["limit_state"]]
    start = asset.start and asset.start.astimezone(UTC)
    shown = set()
    for name, output in asset.outputs.items():
        following = [key for key, setting in output.at.items() if isinstance(setting, Latest | Now)]
        view = OutputView(name, latest["outputs"][name], own, following, output.staged, asset.stages, start)
        sensors = asset.sensors_of(output)
        chart = output_chart(view, [mark for sensor in sensors for mark in marks.get(sensor, [])])
        if chart["data"]:
            yield name, chart
        if any("legendgroup" not in trace for trace in chart["data"]):  # readings, and not only bands
            shown.update(sensors)
    for name, sensor in asset.sensors.items():
        if name in marks and name not in shown:
            yield f"{name}: readings", marks_chart(marks[name], sensor.unit, asset.stages)


def _marks(readings: Iterable[Reading]) -> dict[str, list[Mark]]:
    """By sensor. Of very many, evenly spaced ones up to the last."""
    marks = defaultdict(list)
    for number, each in enumerate(readings, 1):
        marks[each.sensor].append(
            Mark(each.sensor, each.value, each.relation, each.time, each.stage, each.conditions, number)
        )
    return {name: own[:: -(len(own) // _MOST_MARKS + 1)][::-1] for name, own in marks.items()}
