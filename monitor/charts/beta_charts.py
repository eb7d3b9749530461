"""β over time, and its forecast."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from itertools import pairwise
from typing import Any

from monitor.charts import landmarks, plotting, words
from monitor.charts.plotting import BLUE, INK, PURPLE, RED, Figure, label, markers
from monitor.charts.words import Point
from monitor.updating.alternatives import worse_of

Row = Mapping[Any, Any]  # as the database keeps a result or an alert
Thresholds = Mapping[float, Sequence[str]]  # the names of the alerts at each β, highest first

_MOST_MARKED = 60  # points on a line
_UNSEEN = {"showlegend": False, "hoverinfo": "skip"}


def thresholds_of(rules: Iterable[tuple[str, float]]) -> Thresholds:
    """Each rule is its name and the probability above which it fires."""
    thresholds: dict[float, list[str]] = {}
    for name, pf in sorted(rules, key=lambda rule: rule[1]):
        thresholds.setdefault(round(words.beta_of(pf) or 0, 6), []).append(name)
    return thresholds


def history_chart(
    thresholds: Thresholds, rows: Sequence[Row], alerts: Sequence[Row], *, is_period: bool = False
) -> Figure:
    """Against time where the results span some, and else against the number of the update.

    If it `is_period`, the rows are cut from a longer history by their times.
    """
    timed = [row for row in rows if row["document"]["time"]]
    xs: list[Any]
    if timed and (is_period or len(set(_times(timed))) > 1):
        rows, xs, axis = timed, _times(timed), plotting.title("Time (UTC)") | {"type": "date"}
    else:
        xs = [row["revision"] for row in rows]
        axis = plotting.counting_axis("Update", xs)
    points = [row["document"] for row in rows]
    notes = [f"after {words.counted(point['n_readings'], 'reading')}" for point in points]
    chart = _chart(thresholds, xs, points, notes, axis)
    _mark_stages(chart, xs, points, is_period)
    names = {name for names in thresholds.values() for name in names}
    own = [alert for alert in alerts if alert["name"] in names]
    landmarks.mark_alerts(chart, [(xs[_nearest(rows, each)], each["name"], each["state"]) for each in own])
    return chart


def forecast_chart(thresholds: Thresholds, result: Point, start: datetime | None) -> Figure:
    points = [result, *result["forecast"]]
    varied = [name for name, value in result["at"].items() if any(p["at"][name] != value for p in points)]
    if varied and all(point["stage"] == result["stage"] for point in points):
        points.sort(key=lambda point: point["at"][varied[0]])
        xs = [point["at"][varied[0]] for point in points]
        axis = plotting.title(varied[0]) | {"type": "linear"}
        if start and varied[0] == "days" and all(dates := [plotting.date_of(start, x) for x in xs]):
            xs, axis = dates, plotting.title("Time (UTC)") | {"type": "date"}
    else:
        xs = list(range(len(points)))
        axis = plotting.named_axis({x: words.place(point) for x, point in enumerate(points)})
    chart = _chart(
        thresholds, xs, points, ["now" if point is result else "forecast" for point in points], axis
    )
    if result["beta"] is not None and result["status"] != "unreliable":
        name = "The result" if axis["type"] == "date" else "Now"  # its date need not be today
        now = markers(name, [(xs[points.index(result)], result["beta"], "")], "circle-open", INK, 14)
        chart["data"].append(now | {"hoverinfo": "skip"})
    return chart


def _chart(
    thresholds: Thresholds, xs: Sequence[Any], points: Sequence[Point], notes: Sequence[str], axis: Figure
) -> Figure:
    sound, spans, bounded, doubted, certain, others = [], [], [], [], [], []
    for x, point, note in zip(xs, points, notes, strict=True):
        figures = f"β {words.beta(point)}, probability {words.probability(point)}"
        time = words.moment(point["time"]) if point.get("time") else ""
        text = label(figures, words.place(point), time, note, point["status"].replace("_", " "))
        unreliable = point["status"] == "unreliable"
        sound.append((x, None if unreliable else point["beta"], text))
        high, low = map(words.beta_of, point["interval"])
        spans.append((x, low, high) if point["status"] in ("ok", "imprecise") else (x, None, None))
        if (other := worse_of(point)) is not point and other["status"] != "unreliable":
            others.append((x, other["beta"], label(f"β {words.beta(other)} under another explanation", time)))
        elif unreliable:
            doubted.append((x, 0.04, text))  # at the foot of the plot, since its β means nothing
        elif point["status"] == "below_floor":
            bounded.append(sound[-1])
        elif point["pf"] == 1:
            certain.append((x, 0.04, text))
    line = markers("β", sound, "circle", BLUE, 6) | {"line": {"color": BLUE, "width": 2}}
    broken = any(y is None for _, y, _ in sound)  # a point between two gaps would not show
    line["mode"] = "lines+markers" if len(xs) <= _MOST_MARKED or broken else "lines"
    line["marker"]["size"] = 6 if len(xs) <= _MOST_MARKED else 3
    data = [
        line,
        plotting.band("95 % interval", spans),
        markers("Worse explanation", others, "diamond-open", PURPLE, 7),
        markers("At least this", bounded, "triangle-up", BLUE, 11),
        markers("Unreliable", doubted, "x", PURPLE) | {"yaxis": "y2"},
        markers("Failure certain", certain, "square", RED) | {"yaxis": "y2"},
    ]
    chart = plotting.figure(data, axis, "Reliability index β", shapes=[], annotations=[])
    layout = chart["layout"]
    layout["yaxis2"] = dict(landmarks.EDGES)
    shown = [y for _, *ends in spans for y in ends] + [y for _, y, _ in (*sound, *others)] + list(thresholds)
    known = [y for y in shown if y is not None] or [0, 5]
    room = 0.16 * max(max(known) - min(known), 1)  # for the marks along both edges
    layout["yaxis"]["range"] = [min(known) - room, max(known) + room]
    # Without a trace of their own, Plotly would draw neither the axis of β nor all of the other.
    chart["data"].append({"x": [xs[0], xs[-1]], "y": known[:1] * 2, "mode": "none"} | _UNSEEN)
    for beta in thresholds:
        landmarks.mark_level(chart, beta, f"threshold {words.number(beta, '.3g')}")
    return chart


def _times(rows: Sequence[Row]) -> list[str]:
    """The latest reading's. A result that only the clock moved on stands at the time that it was made."""
    times = [rows[0]["document"]["time"]]
    for before, row in pairwise(rows):
        old, new = before["document"], row["document"]
        aged = new["time"] == old["time"] and new["at"].get("days") != old["at"].get("days")
        times.append(row["created"].isoformat() if aged else new["time"])
    return times


def _nearest(rows: Sequence[Row], alert: Row) -> int:
    return min(range(len(rows)), key=lambda index: abs(rows[index]["created"] - alert["created"]))


def _mark_stages(chart: Figure, xs: Sequence[Any], points: Sequence[Point], is_period: bool) -> None:
    starts = {
        x: point["stage"]
        for index, (x, point) in enumerate(zip(xs, points, strict=True))
        if point["stage"] and (point["stage"] != points[index - 1]["stage"] if index else not is_period)
    }
    layout = chart["layout"]
    if starts and layout["xaxis"]["type"] != "date":
        layout["xaxis"] |= plotting.named_axis(starts) | {"showgrid": True, "title": {}}
        layout["xaxis"].pop("dtick", None)
    else:
        landmarks.mark_stages(chart, list(starts.items()))
