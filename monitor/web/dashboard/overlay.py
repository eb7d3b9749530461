"""Several sensors in one plot."""

from collections.abc import Mapping, Sequence

from sqlalchemy import RowMapping

from monitor.charts import plotting, words
from monitor.charts.plotting import BLUE, INK, PURPLE, Figure, label, markers
from monitor.readings.surprises import SET_ASIDE
from monitor.web.dashboard.sensor_chart import positions
from storage.schema import COUNTING

_MOST_MARKED = 60  # points on a line
_LOOKS = (
    (BLUE, "circle", "solid"),
    ("#b45309", "square", "dash"),
    ("#0f766e", "diamond", "dot"),
    (PURPLE, "triangle-up", "dashdot"),
    (INK, "x", "longdash"),
    ("#be185d", "circle-open", "solid"),
)
MOST_OVERLAID = len(_LOOKS)


def overlaid(chosen: Sequence[str], sensors: Sequence[str]) -> list[str]:
    """Of the `sensors` that have readings, the `chosen`, or else the first few."""
    return ([name for name in sensors if name in chosen] or list(sensors))[:MOST_OVERLAID]


def overlay_chart(
    readings: Mapping[str, Sequence[RowMapping]], units: Mapping[str, str | None], stages: Sequence[str]
) -> Figure:
    """Sensors that share a unit keep their values. Otherwise each is scaled to its own range."""
    rows = [
        row
        for own in readings.values()
        for row in own
        if row["standing"] in COUNTING and row["note"] != SET_ASIDE
    ]
    xs, axis = positions(rows, stages)
    placed = sorted(zip(xs, rows, strict=True), key=lambda pair: pair[0])
    is_scaled = len({units[name] for name in readings}) > 1
    data = []
    for name, (colour, symbol, dash) in zip(readings, _LOOKS, strict=False):
        if not (own := [(x, row) for x, row in placed if row["sensor"] == name]):
            continue
        low, high = (end(row["value"] for _, row in own) for end in (min, max))
        points = [
            (x, _percent(row["value"], low, high) if is_scaled else row["value"], _text(row))
            for x, row in own
        ]
        extent = f", {words.number(low)} to {words.number(high)} {units[name] or ''}" if is_scaled else ""
        trace = markers(name + extent.rstrip(), points, symbol, colour, 7 if len(own) <= _MOST_MARKED else 3)
        line = {"color": colour, "width": 1.5, "dash": dash}
        data.append(trace | {"mode": "lines+markers", "line": line, "legendgroup": label(name)})
    unit = next((units[name] for name in readings), None)
    return plotting.figure(data, axis, "% of each one's range" if is_scaled else unit or "Value")


def _percent(value: float, low: float, high: float) -> float:
    return 100 * ((value / 2 - low / 2) / (high / 2 - low / 2)) if high / 2 > low / 2 else 50


def _text(row: RowMapping) -> str:
    return label(
        f"{row['sensor']} {row['relation']} {words.number(row['value'])} {row['unit'] or ''}",
        words.place({"stage": row["stage"], "at": row["conditions"]}),
        words.moment(row["time"]) if row["time"] else "",
    )
