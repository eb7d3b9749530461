"""Readings as marks on a plot, wherever they are kept."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from monitor.charts import plotting, words
from monitor.charts.plotting import INK, SOFT, Figure, label, markers

_MOST_LARGE = 60
_LOOKS = {
    "=": ("Reading", "circle"),
    "<=": ("At most", "triangle-down-open"),
    ">=": ("At least", "triangle-up-open"),
}


@dataclass(frozen=True)
class Mark:
    sensor: str
    value: float
    relation: str
    time: datetime | None
    stage: str | None
    conditions: Mapping[str, float]
    number: int | None  # among the asset's readings, from 1

    @property
    def text(self) -> str:
        return label(
            f"{self.sensor} {self.relation} {words.number(self.value)}",
            words.place({"stage": self.stage, "at": self.conditions}),
            words.moment(self.time) if self.time else "",
        )


def mark_traces(placed: Sequence[tuple[Any, Mark]], *, elsewhere: bool = False) -> list[Figure]:
    """Those from `elsewhere` were taken under other conditions than the plot is about."""
    size = 7 if len(placed) <= _MOST_LARGE else 3
    if elsewhere:
        points = [(x, mark.value, mark.text) for x, mark in placed]
        return [markers("Under other conditions", points, "circle-open", SOFT, size)]
    return [
        markers(name, [(x, m.value, m.text) for x, m in placed if m.relation == relation], symbol, INK, size)
        for relation, (name, symbol) in _LOOKS.items()
    ]


def marks_chart(marks: Sequence[Mark], unit: str | None, stages: Sequence[str]) -> Figure:
    """By time, or else by stage, by the one condition that varies, or by number."""
    names = {name for mark in marks for name in mark.conditions}
    varied = [name for name in names if len({mark.conditions.get(name) for mark in marks}) > 1]
    xs: list[Any]
    if len(xs := [mark.time.isoformat() for mark in marks if mark.time]) == len(marks):
        axis = plotting.title("Time (UTC)") | {"type": "date"}
    elif len(xs := [stages.index(mark.stage) for mark in marks if mark.stage in stages]) == len(marks):
        axis = plotting.named_axis({x: stages[x] for x in sorted(set(xs))})
    elif len(varied) == 1 and all(varied[0] in mark.conditions for mark in marks):
        xs = [mark.conditions[varied[0]] for mark in marks]
        axis = plotting.title(varied[0]) | {"type": "linear"}
    else:
        xs = [mark.number for mark in marks]
        axis = plotting.counting_axis("Number of the reading", xs)
    return plotting.figure(mark_traces(list(zip(xs, marks, strict=True))), axis, unit or "Value")
