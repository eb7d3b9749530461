"""The stored results and readings behind each output's plot."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime

from sqlalchemy import RowMapping

from monitor.charts.marks import Mark
from monitor.charts.output_charts import OutputView, output_chart
from monitor.charts.plotting import Figure
from monitor.charts.words import Point
from monitor.readings.surprises import SET_ASIDE
from monitor.web.dashboard.summary import AssetSummary
from storage.schema import Standing


def outputs_of(summary: AssetSummary) -> Mapping[str, Point]:
    """Results of earlier releases have none."""
    outputs: Mapping[str, Point] = (summary.latest or {}).get("outputs", {})
    return outputs


def start_of(summary: AssetSummary) -> datetime | None:
    start = summary.description.get("start")
    return datetime.fromisoformat(start) if start else None


def output_charts(
    summary: AssetSummary, results: Sequence[Point], readings: Mapping[str, Sequence[RowMapping]]
) -> Iterator[tuple[str, Figure]]:
    """`results` are those of one limit state, and `readings` are by sensor."""
    for name, latest in outputs_of(summary).items():
        written = summary.description.get("outputs", {}).get(name, {})
        following = [
            condition
            for condition, setting in written.get("at", {}).items()
            if str(setting).strip().startswith(("latest", "now"))
        ]
        entries = (result.get("outputs", {}).get(name) for result in results)
        staged = any(
            point["stage"] != each["stage"] for each in filter(None, entries) for point in each["forecast"]
        )
        stages = summary.description.get("stages", [])
        view = OutputView(name, latest, results, following, staged, stages, start_of(summary))
        marks = [
            _mark(row)
            for sensor in written.get("sensors", [])
            for row in readings.get(sensor, [])
            if row["standing"] == Standing.USED and row["note"] != SET_ASIDE
        ]
        yield f"output:{name}", output_chart(view, marks)


def _mark(row: RowMapping) -> Mark:
    number = None if row["ordinal"] is None else row["ordinal"] + 1
    return Mark(
        row["sensor"], row["value"], row["relation"], row["time"], row["stage"], row["conditions"], number
    )
