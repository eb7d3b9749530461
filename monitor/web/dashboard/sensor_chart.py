"""A sensor's readings against what the model expected of them."""

from collections.abc import Mapping, Sequence
from typing import Any

from sqlalchemy import RowMapping

from monitor.charts import landmarks, plotting, words
from monitor.charts.plotting import BAND, INK, RED, SOFT, Figure, label, markers
from monitor.readings.surprises import SET_ASIDE, is_surprising
from storage.schema import Standing

_Placed = tuple[Any, RowMapping]  # a reading, after its place on the axis

_MOST_BARS = 60  # with more readings, the expected ranges are joined into a band
_EDGE = 8  # standard deviations
_EXPECTED = "Expected (95 %)"
_LOOKS = {
    "Reading": ("circle", INK),
    "At most": ("triangle-down-open", INK),
    "At least": ("triangle-up-open", INK),
    "Surprising": ("diamond", RED),
    "Not used yet": ("circle-open", SOFT),
    "Set aside": ("x", RED),
    "Left out": ("x", SOFT),
}


def sensor_chart(
    rows: Sequence[RowMapping],
    count: int,
    unit: str | None,
    stages: Sequence[str],
    limits: Sequence[Mapping[str, Any]] = (),
) -> Figure:
    """`rows` are those to show of `count` readings, and `limits` are the sensor's."""
    xs, axis = positions(rows, stages)
    placed = sorted(zip(xs, rows, strict=True), key=lambda pair: pair[0])
    spans = [
        (x, row["expected_low"], row["expected_high"])
        for x, row in placed
        if row["standing"] == Standing.USED and None not in (row["expected_low"], row["expected_high"])
    ]
    few = len(rows) <= _MOST_BARS
    data = [_bars(spans) if few else plotting.band(_EXPECTED, spans)]
    for kind, own in _by_kind(placed).items():
        points = [(x, row["value"], _text(row)) for x, row in own]
        data.append(markers(kind, points, *_LOOKS[kind], (7 if few else 3) if kind == "Reading" else 8))
    if count > len(rows):
        axis |= plotting.title(f"{len(rows):,} of {count:,} readings shown")
    chart = plotting.figure(data, axis, unit or "Value")
    levels = [(rule, side) for rule in limits for side in ("above", "below") if rule.get(side) is not None]
    for rule, side in levels:
        landmarks.mark_level(chart, rule[side], f"{rule['name']}: alert {side} {words.number(rule[side])}")
    kept = [row["value"] for row in rows if _kind(row) != "Set aside"]
    if kept and len(kept) < len(rows):  # a −9999 would flatten the rest; the residuals still show it
        ends = [
            *kept,
            *(end for _, *band in spans[-1:] for end in band),
            *(rule[side] for rule, side in levels),
        ]
        room = 0.15 * (max(ends) - min(ends)) or 1
        chart["layout"]["yaxis"]["range"] = [min(ends) - room, max(ends) + room]
        for trace in chart["data"]:
            trace["cliponaxis"] = True
    return chart


def residual_chart(rows: Sequence[RowMapping], stages: Sequence[str]) -> Figure:
    """The surprises. Wild ones stand at the edge."""
    xs, axis = positions(rows, stages)
    judged = [(x, row) for x, row in zip(xs, rows, strict=True) if row["surprise"] is not None]
    data = [plotting.band(_EXPECTED, [(x, -1.96, 1.96) for x in ((min(xs), max(xs)) if xs else ())])]
    for kind, own in _by_kind(judged).items():
        points = [
            (
                x,
                min(max(row["surprise"], -_EDGE), _EDGE),
                label(f"{row['surprise']:+.3g} sd") + "<br>" + _text(row),
            )
            for x, row in own
        ]
        data.append(
            markers(kind, points, *_LOOKS[kind], 3 if len(rows) > _MOST_BARS and kind == "Reading" else 6)
        )
    margin = {"l": 48, "r": 8, "t": 8, "b": 24}
    return plotting.figure(data, axis | {"title": {}}, "Surprise (sd)", showlegend=False, margin=margin)


def positions(rows: Sequence[RowMapping], stages: Sequence[str]) -> tuple[list[Any], Figure]:
    """By time, or else by stage, by the one condition that varies, or in order of arrival."""
    if not rows or any(row["time"] for row in rows):
        times = [(row["time"] or row["received"]).isoformat() for row in rows]
        return times, plotting.title("Time (UTC)") | {"type": "date"}
    if all(row["stage"] in stages for row in rows):
        places = [stages.index(row["stage"]) for row in rows]
        return places, plotting.named_axis({place: stages[place] for place in sorted(set(places))})
    names = {name for row in rows for name in row["conditions"]}
    varied = [name for name in names if len({row["conditions"].get(name) for row in rows}) > 1]
    if len(varied) == 1 and all(varied[0] in row["conditions"] for row in rows):
        return [row["conditions"][varied[0]] for row in rows], plotting.title(varied[0]) | {"type": "linear"}
    numbers = [row["id"] for row in rows]
    return numbers, plotting.counting_axis("Number of the reading", numbers)


def _bars(spans: Sequence[tuple[Any, float, float]]) -> Figure:
    return {
        "name": _EXPECTED,
        "mode": "lines",
        "x": [each for x, _, _ in spans for each in (x, x, None)],
        "y": [each for _, low, high in spans for each in (low, high, None)],
        "line": {"width": 12, "color": BAND.replace("0.16", "0.3")},
        "hoverinfo": "skip",
    }


def _by_kind(placed: Sequence[_Placed]) -> dict[str, list[_Placed]]:
    kinds: dict[str, list[_Placed]] = {kind: [] for kind in _LOOKS}
    for x, row in placed:
        kinds[_kind(row)].append((x, row))
    return kinds


def _kind(row: RowMapping) -> str:
    if row["standing"] != Standing.USED:
        return "Not used yet" if row["standing"] == Standing.WAITING else "Left out"
    if row["note"] == SET_ASIDE:
        return "Set aside"
    if is_surprising(row["surprise"]):
        return "Surprising"
    return {"<=": "At most", ">=": "At least"}.get(row["relation"], "Reading")


def _text(row: RowMapping) -> str:
    relation = "" if row["relation"] == "=" else f"{row['relation']} "
    low, high = row["expected_low"], row["expected_high"]
    return label(
        f"{relation}{words.number(row['value'])} {row['unit'] or ''}",
        "" if low is None else f"expected {words.number(low)} to {words.number(high)}",
        words.place({"stage": row["stage"], "at": row["conditions"]}),
        words.moment(row["time"]) if row["time"] else "",
        SET_ASIDE if _kind(row) == "Set aside" else row["standing"],
    )
