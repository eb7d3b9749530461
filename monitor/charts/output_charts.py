"""An output as a band, with the readings of its sensors on it."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from typing import Any

from monitor.charts import plotting, words
from monitor.charts.marks import Mark, mark_traces
from monitor.charts.plotting import BAND, BLUE, GREY_BAND, SOFT, Figure, label, markers
from monitor.charts.words import Point

_DAYS, _STAGE, _TIME, _COUNT = "days", "stage", "time", " count"  # no condition of a user's has these names
_MOST_MARKED = 30  # points on a line


@dataclass(frozen=True)
class OutputView:
    name: str
    latest: Point  # its entry in the latest result
    results: Sequence[Point]  # oldest first, up to the latest; some may lack it
    following: Collection[str]  # the conditions that move with the readings or the clock
    staged: bool
    stages: Sequence[str]
    start: datetime | None

    @property
    def past(self) -> list[Point]:
        """Its entry in each result that asked what the latest does, with that result's time and count."""
        fixed = {name: value for name, value in self.latest["at"].items() if name not in self.following}
        return [
            {**point, _TIME: result["time"], _COUNT: result["n_readings"]}
            for result in self.results
            if (point := result.get("outputs", {}).get(self.name))
            and point["q50"] is not None
            and point["unit"] == self.latest["unit"]
            and point["at"].keys() == self.latest["at"].keys()
            and fixed.items() <= point["at"].items()
        ]


def output_chart(output: OutputView, marks: Sequence[Mark]) -> Figure:
    """Along its forecast if it has one, and else over the results."""
    past = output.past
    along = _along(output, past)
    over_results = along in (_TIME, _COUNT)
    ahead = [] if over_results else [output.latest, *output.latest["forecast"]]
    then, now = _placed(output, along, past), _placed(output, along, ahead)
    if over_results or len(now) < 2:  # one band tells it all
        then, now = [], then if over_results or _advances(output, along, past) else now
    elif len(then) < 2 or not _advances(output, along, past):
        then = []
    drawn = [(x, mark) for mark in marks if (x := _place_of_mark(output, along, mark)) is not None]
    # Where another condition moves too, nothing is known of the output between two results.
    is_patchy = bool(set(output.following) - {along}) and len({x for x, _ in drawn}) > len(past) + 1
    data = [
        *_band("As predicted then", then, SOFT, GREY_BAND, joined=not is_patchy),
        *_band("Predicted", now, BLUE, BAND, joined=not is_patchy or bool(output.latest["forecast"])),
        *mark_traces([(x, mark) for x, mark in drawn if _is_alike(output, along, mark)]),
        *mark_traces([(x, mark) for x, mark in drawn if not _is_alike(output, along, mark)], elsewhere=True),
    ]
    xs = [x for x, _ in (*then, *now, *drawn)]
    return plotting.figure(data, _axis(output, along, xs), output.latest["unit"] or "Value")


def _along(output: OutputView, past: Sequence[Point]) -> str:
    """What the horizontal axis shows."""
    latest = output.latest
    for name, value in latest["at"].items():
        if any(point["at"][name] != value for point in latest["forecast"]):
            return str(name)
    if output.staged:
        return _STAGE
    if _DAYS in output.following:
        return _DAYS
    if len({point[_TIME] for point in past} - {None}) > 1:
        return _TIME
    moving = [name for name in output.following if _advances(output, name, past)]
    return moving[0] if len(moving) == 1 else _COUNT


def _advances(output: OutputView, along: str, past: Sequence[Point]) -> bool:
    """Whether the results moved along that axis one way, so that a band can join them."""
    if along == _STAGE:
        return True
    values = [point["at"][along] for point in past] if along in output.following else []
    return bool(values) and (along == _DAYS or all(a <= b for a, b in pairwise(values)))


def _placed(output: OutputView, along: str, points: Sequence[Point]) -> list[tuple[Any, Point]]:
    """In order, with the last of those that share a place."""
    by_place = {}
    for point in points:
        if along == _STAGE:
            by_place[_stage_number(output, point["stage"])] = point
        elif along in (_TIME, _COUNT):
            by_place[point[along]] = point
        elif along in point["at"]:
            by_place[_on_axis(output, along, point["at"][along])] = point
    return sorted(((x, point) for x, point in by_place.items() if x is not None), key=lambda pair: pair[0])


def _stage_number(output: OutputView, stage: str | None) -> Any:
    return output.stages.index(stage) if stage in output.stages else None


def _on_axis(output: OutputView, along: str, value: float) -> Any:
    return plotting.date_of(output.start, value) if along == _DAYS and output.start else value


def _conditions(output: OutputView, mark: Mark) -> Mapping[str, float]:
    if output.start is None or mark.time is None:
        return mark.conditions
    return {_DAYS: (mark.time - output.start).total_seconds() / 86400, **mark.conditions}


def _place_of_mark(output: OutputView, along: str, mark: Mark) -> Any:
    if along == _STAGE:
        return _stage_number(output, mark.stage)
    if along == _TIME:
        return mark.time and mark.time.isoformat()
    if along == _COUNT:
        return mark.number if _is_alike(output, along, mark) else None
    value = _conditions(output, mark).get(along)
    return None if value is None else _on_axis(output, along, value)


def _is_alike(output: OutputView, along: str, mark: Mark) -> bool:
    """Whether it was taken under the conditions of the band where it stands, and so should lie near it."""
    free = {along, *(output.following if along in (_DAYS, _STAGE, _TIME, _COUNT) else ())}
    own = _conditions(output, mark)
    if output.staged and along != _STAGE and mark.stage != output.latest["stage"]:
        return False
    return all(
        math.isclose(own.get(name, value), value, abs_tol=1e-6)
        for name, value in output.latest["at"].items()
        if name not in free
    )


def _axis(output: OutputView, along: str, xs: Sequence[Any]) -> Figure:
    if along == _STAGE:
        return plotting.named_axis({x: output.stages[x] for x in sorted(set(xs))})
    if along == _COUNT:
        return plotting.counting_axis("Readings used", xs)
    if along == _TIME:
        return plotting.title("Time of the prediction (UTC)") | {"type": "date"}
    if along == _DAYS and output.start:
        return plotting.title("Time (UTC)") | {"type": "date"}
    return plotting.title(along) | {"type": "linear"}


def _band(
    name: str, points: Sequence[tuple[Any, Point]], colour: str, fill: str, *, joined: bool
) -> list[Figure]:
    """From 5 to 95 %, and the median. A point that is joined to no other is a bar."""
    joined, few = joined and len(points) > 1, len(points) <= _MOST_MARKED
    spans = [(x, point["q05"], point["q95"]) for x, point in points]
    gap = (None, None, None)
    band = plotting.band(
        f"{name} (90 %)", spans if joined else [each for span in spans for each in (span, gap)]
    )
    band |= {"fillcolor": fill, "line": {"color": fill, "width": 12 if few and not joined else 1}}
    median = markers(name, [(x, point["q50"], _text(point)) for x, point in points], "circle", colour, 4)
    median |= {"line": {"color": colour, "width": 1.5}, "showlegend": False}
    if joined:
        median["mode"] = "lines+markers" if few else "lines"
    return [trace | {"legendgroup": name} for trace in (band, median)]


def _text(point: Point) -> str:
    low, median, high = (words.number(point[key]) for key in ("q05", "q50", "q95"))
    count = f"after {words.counted(point[_COUNT], 'reading')}" if _COUNT in point else ""
    return label(f"median {median}, 90 % from {low} to {high}", words.place(point), count)
