"""What is marked on a plot beside its data: events, stages, alerts, thresholds and limits."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from textwrap import shorten
from typing import Any, TypeVar

from monitor.charts.plotting import INK, RED, RULE, SOFT, Figure, label, markers

# A second vertical axis, for marks that keep to an edge of the plot.
EDGES = {"overlaying": "y", "range": [0, 1], "visible": False, "fixedrange": True}

_MOST_STAGES_NAMED = 24
_Timed = TypeVar("_Timed", bound=tuple[str, ...])


def mark_times(chart: Figure, marks: Sequence[Mapping[str, str]]) -> None:
    """Each mark has a `time` and a `note`."""
    layout = chart["layout"]
    for x, note in within(chart, [(mark["time"], mark["note"]) for mark in marks]):
        line = {"type": "line", "line": {"color": SOFT, "width": 1, "dash": "dot"}}
        layout.setdefault("shapes", []).append({"yref": "paper", "x0": x, "x1": x, "y0": 0, "y1": 1} | line)
        layout.setdefault("annotations", []).append(
            {"yref": "paper", "x": x, "y": 0, "xanchor": "right", "yanchor": "bottom", "showarrow": False}
            | {"text": label(shorten(note, 24, placeholder="…") or "event"), "textangle": -90}
            | {"hovertext": label(note or "event"), "font": {"size": 10, "color": SOFT}}
        )


def mark_stages(chart: Figure, starts: Sequence[tuple[Any, str]]) -> None:
    layout = chart["layout"]
    for x, stage in starts:
        upright = {"yref": "paper", "x0": x, "x1": x, "y0": 0, "y1": 1, "layer": "below"}
        layout.setdefault("shapes", []).append(
            upright | {"type": "line", "line": {"color": RULE, "width": 2}}
        )
        if len(starts) <= _MOST_STAGES_NAMED:
            layout.setdefault("annotations", []).append(
                {"yref": "paper", "x": x, "y": 0.9, "xanchor": "left", "yanchor": "top", "showarrow": False}
                | {"text": label(stage), "textangle": -90, "font": {"size": 10, "color": SOFT}}
                | {"hovertext": label(f"stage {stage}")}
            )


def mark_alerts(chart: Figure, changes: Sequence[tuple[Any, str, str]]) -> None:
    """Along the top. Each change is its x, the alert's name, and `firing` or `resolved`."""
    looks = (("firing", "Alert fired", "triangle-down", RED), ("resolved", "Resolved", "circle-open", INK))
    for state, title, symbol, colour in looks:
        names: dict[Any, list[str]] = {}
        for x, name, change in changes:
            if change == state:
                names.setdefault(x, []).append(f"{name}: {state}")
        if marks := [(x, 0.95, label(*lines)) for x, lines in names.items()]:
            chart["data"].append(markers(title, marks, symbol, colour, 11) | {"yaxis": "y2"})
            chart["layout"]["yaxis2"] = dict(EDGES)


def mark_level(chart: Figure, y: float, text: str) -> None:
    """A line that should not be crossed."""
    layout, line = chart["layout"], {"color": RED, "width": 1.5, "dash": "dash"}
    layout.setdefault("shapes", []).append(
        {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": y, "y1": y, "line": line}
    )
    layout.setdefault("annotations", []).append(
        {"xref": "paper", "x": 0, "y": y, "xanchor": "left", "yanchor": "top", "showarrow": False}
        | {"text": label(text), "font": {"color": RED}}
    )


def within(chart: Figure, marks: Sequence[_Timed]) -> list[_Timed]:
    """Each mark begins with its time. One beyond the plot would stretch the axis, and is left out."""
    axis = chart["layout"]["xaxis"]
    if not marks or axis["type"] != "date":
        return []
    xs = axis.get("range") or [x for trace in chart["data"] for x in trace["x"] if x]
    times = sorted(map(datetime.fromisoformat, xs))
    return [mark for mark in marks if times and times[0] <= datetime.fromisoformat(mark[0]) <= times[-1]]
