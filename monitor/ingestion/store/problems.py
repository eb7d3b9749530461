"""What is wrong with an asset's data at present. The database alone tells."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, Literal

from sqlalchemy import Connection, RowMapping

from monitor.readings.clocks import CLOCK_RESET, CLOCK_SET, LATEST, LEEWAY
from monitor.readings.surprises import SET_ASIDE, is_surprising
from monitor.readings.values import time_text
from storage.queries import assets, readings
from storage.queries.series import Series
from storage.schema import Standing

Kind = Literal["silent", "stuck", "clock", "surprising", "unjoined", "excluded"]

_RECENT = 20  # a sensor's readings, among which a surprise is still news
_MISSED = 2  # times `expected_every` before a sensor is silent


@dataclass(frozen=True)
class DataProblem:
    """An asset has at most one of each kind and sensor."""

    kind: Kind
    sensor: str
    text: str


def data_problems(connection: Connection, asset: str, now: datetime) -> list[DataProblem]:
    _, inputs = assets.declaration(connection, asset)
    problems = []
    for name, settings in inputs.items():
        series = Series(connection, asset, name)
        texts: dict[Kind, str | None] = {
            "silent": _silence(series, settings, now),
            "stuck": _stuck(series, settings["stuck_after"]),
            "clock": _clock(series, now),
            "surprising": _surprise(series.latest_used(_RECENT)),
        }
        problems += [DataProblem(kind, name, f"{name} {text}") for kind, text in texts.items() if text]
    return [*problems, *_left_out(connection, asset, inputs, now)]


def _silence(series: Series, settings: Mapping[str, Any], now: datetime) -> str | None:
    if (every := settings["expected_every"]) is None:
        return None
    heard = [row["time"] or row["received"] for row in series.latest(1, now + LEEWAY)]
    last = heard[0] if heard else datetime.fromisoformat(settings["since"])
    if now - last <= timedelta(seconds=_MISSED * every):
        return None
    when = time_text(last.replace(microsecond=0))
    what = f"has been silent since {when}" if heard else f"has sent no reading since it was set up at {when}"
    return f"{what}; one is expected every {every:g} s"


def _stuck(series: Series, count: int | None) -> str | None:
    rows = series.latest(count, LATEST) if count else []
    if len(rows) != count or len({row["raw"] for row in rows}) > 1:
        return None
    if rows[0]["retraction"] or any(row["relation"] != "=" for row in rows):
        return None
    return f"seems stuck: its last {count} readings are all {rows[0]['value']:.10g}"


def _clock(series: Series, now: datetime) -> str | None:
    counts = {
        "in 1970": series.count(CLOCK_RESET, CLOCK_SET),
        "in the future": series.count(now + LEEWAY, LATEST),
    }
    found = " and ".join(f"{count} readings {when}" for when, count in counts.items() if count)
    return f"has {found}. They count; check its clock, and retract them if it is wrong" if found else None


def _surprise(rows: Sequence[RowMapping]) -> str | None:
    scores = [row["surprise"] for row in rows if is_surprising(row["surprise"])]
    if not scores:
        return None
    aside = sum(row["note"] == SET_ASIDE for row in rows)
    fate = (
        "They count"
        if not aside
        else "They are set aside"
        if aside >= len(scores)
        else f"{aside} of them are set aside"
    )
    return (
        f"was surprising in {len(scores)} of its last {len(rows)} readings, by up to "
        f"{max(scores, key=abs):+.3g} standard deviations. {fate}; check the sensor and the structure"
    )


def _left_out(
    connection: Connection, asset: str, inputs: Mapping[str, Mapping[str, Any]], now: datetime
) -> Iterator[DataProblem]:
    for patience in sorted({settings["patience"] for settings in inputs.values()}):
        overdue = now - timedelta(seconds=patience)
        for name, count, note in readings.count_by_sensor(connection, asset, Standing.HELD, overdue):
            if note and name in inputs and inputs[name]["patience"] == patience:
                yield DataProblem(
                    "unjoined", name, f"{name} has {count} readings that do not count yet: {note}"
                )
    for name, count, note in readings.count_by_sensor(connection, asset, Standing.EXCLUDED):
        yield DataProblem(
            "excluded", name, f"{name} has {count} stored readings that are left out, as in: {note}"
        )
