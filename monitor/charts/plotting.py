"""The look that all plots share, in Plotly's JSON. Every label goes through `label`."""

import html
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

from monitor.charts import words

Figure = dict[str, Any]

INK, SOFT, RULE = "#1b2430", "#566170", "#e6e9ed"
BLUE, BAND, RED, PURPLE = "#1f5a96", "rgba(31,90,150,0.16)", "#b3261e", "#6b3fa0"
GREY_BAND = "rgba(86,97,112,0.16)"
_FONT = 'system-ui, -apple-system, "Segoe UI", Roboto, "Liberation Sans", sans-serif'


def label(*lines: str) -> str:
    """Plotly reads its labels as markup, and in a notebook what stands between dollar signs as LaTeX."""
    return "<br>".join(html.escape(line, quote=False).replace("$", "&#36;") for line in lines if line)


def figure(data: Sequence[Figure], x_axis: Figure, y_title: str, **layout: Any) -> Figure:
    axis = {"gridcolor": RULE, "zeroline": False, "automargin": True, "exponentformat": "power"}
    return {
        "data": [trace for trace in data if any(value is not None for value in trace["y"])],
        "layout": {
            "font": {"family": _FONT, "size": 12, "color": SOFT},
            "margin": {"l": 48, "r": 8, "t": 30, "b": 36},
            "xaxis": axis | {"showgrid": False, "linecolor": SOFT, "ticks": "outside"} | x_axis,
            "yaxis": axis | title(y_title),
            "showlegend": True,
            "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
            "hoverlabel": {"bgcolor": "#fff", "font": {"color": INK}, "align": "left"},
            "uirevision": x_axis["type"],  # a zoom outlasts live updates
            **layout,
        },
    }


def date_of(start: datetime, days: float) -> str | None:
    """For a date axis."""
    time = words.time_of(start, days)
    return time.isoformat() if time else None


def title(text: str) -> Figure:
    return {"title": {"text": label(text), "font": {"size": 12}, "standoff": 8}}


def counting_axis(name: str, values: Sequence[int]) -> Figure:
    few = max(values, default=0) - min(values, default=0) < 8
    return title(name) | {"type": "linear", "tickformat": ",d"} | ({"dtick": 1} if few else {})


def named_axis(names: Mapping[int, str]) -> Figure:
    return {"type": "linear", "tickvals": list(names), "ticktext": [label(name) for name in names.values()]}


def markers(
    name: str, points: Sequence[tuple[Any, float | None, str]], symbol: str, colour: str, size: int = 9
) -> Figure:
    """Each point is its x, its y, and the label to show under the pointer."""
    return {
        "name": label(name),
        "mode": "markers",
        "x": [point[0] for point in points],
        "y": [point[1] for point in points],
        "text": [point[2] for point in points],
        "hoverinfo": "text",
        "marker": {"symbol": symbol, "color": colour, "size": size},
        "cliponaxis": False,
    }


def band(name: str, spans: Sequence[tuple[Any, float | None, float | None]]) -> Figure:
    """Each span is its x and both ends. The band is broken where an end is missing."""
    runs: list[list[tuple[Any, float, float]]] = [[]]
    for x, low, high in spans:
        if low is None or high is None:
            runs.append([])
        else:
            runs[-1].append((x, low, high))
    outline: list[tuple[Any, float | None]] = []
    for run in filter(None, runs):
        outline += [*((x, low) for x, low, _ in run), *((x, high) for x, _, high in run[::-1]), (None, None)]
    return {
        "name": label(name),
        "mode": "lines",
        "x": [x for x, _ in outline],
        "y": [y for _, y in outline],
        "fill": "toself",
        "fillcolor": BAND,
        "line": {"width": 1, "color": BAND},
        "hoverinfo": "skip",
    }
