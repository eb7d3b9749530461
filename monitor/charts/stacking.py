"""Several charts as the panels of one figure."""

from collections.abc import Sequence

from monitor.charts.plotting import INK, Figure, label

_PANEL, _GAP, _TOP, _BOTTOM = 210, 105, 90, 60  # pixels


def stacked(panels: Sequence[tuple[str, Figure]]) -> Figure:
    """Each panel has a heading, and keeps its own axes. They share one legend."""
    height = len(panels) * (_PANEL + _GAP) - _GAP
    shared = {key: panels[0][1]["layout"][key] for key in ("font", "hoverlabel", "legend", "showlegend")}
    layout: Figure = shared | {
        "height": height + _TOP + _BOTTOM,
        "margin": {"l": 60, "r": 20, "t": _TOP, "b": _BOTTOM},
        "legend": shared["legend"] | {"y": 1 + 32 / height},
        "template": "none",
        "shapes": [],
        "annotations": [],
    }
    data, listed = [], set()
    for index, (heading, chart) in enumerate(panels):
        own, top = chart["layout"], 1 - index * (_PANEL + _GAP) / height
        x, y, overlay = _axis("x", index + 1), _axis("y", 2 * index + 1), _axis("y", 2 * index + 2)
        layout[_key(x)] = own["xaxis"] | {"anchor": y, "showline": True}
        layout[_key(y)] = own["yaxis"] | {"anchor": x, "domain": [max(top - _PANEL / height, 0), top]}
        if "yaxis2" in own:
            layout[_key(overlay)] = own["yaxis2"] | {"anchor": x, "overlaying": y}
        for trace in chart["data"]:
            name = trace.get("name")
            shown = trace.get("showlegend", True) and name not in listed
            listed |= {name} if shown else set()
            axes = {"xaxis": x, "yaxis": overlay if "yaxis" in trace else y}
            data.append({"legendgroup": name} | trace | axes | {"showlegend": shown})
        title = {"text": f"<b>{label(heading)}</b>", "font": {"size": 14, "color": INK}, "showarrow": False}
        title |= {"xref": "paper", "yref": "paper", "x": 0, "y": 1, "xanchor": "left", "yanchor": "bottom"}
        layout["shapes"] += [_within(each, x, y) for each in own.get("shapes", [])]
        layout["annotations"] += [_within(each, x, y) for each in (title, *own.get("annotations", []))]
    return {"data": data, "layout": layout}


def _axis(letter: str, number: int) -> str:
    return letter if number == 1 else f"{letter}{number}"


def _key(axis: str) -> str:
    return f"{axis[0]}axis{axis[1:]}"


def _within(item: Figure, x: str, y: str) -> Figure:
    """What was placed on the whole paper is now placed on its panel."""
    return item | {
        key: f"{axis} domain" if item.get(key) == "paper" else axis
        for key, axis in (("xref", x), ("yref", y))
    }
