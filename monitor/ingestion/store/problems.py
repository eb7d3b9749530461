"""What is wrong with an asset's data at present. The database alone tells."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache
from itertools import pairwise
from typing import Any, Literal

from sqlalchemy import Connection, RowMapping

from monitor.ingestion.store.habits import habit_of
from monitor.ingestion.store.refusals import standing_refusal
from monitor.readings.clocks import LATEST, LEEWAY, reset_spans
from monitor.readings.surprises import SET_ASIDE, SURPRISING, is_surprising
from monitor.readings.values import time_text
from storage.queries import arrivals, readings, retractions, signs
from storage.queries.series import Series
from storage.queries.signs import RECENT, ROUNDS, AssetSigns, InputSigns
from storage.schema import Standing

Kind = Literal["silent", "stuck", "clock", "surprising", "unjoined", "excluded", "rejected", "undelivered"]

MODEL_RAISES = (
    "the model raises under its conditions: "  # begins the note of a reading that is left out for that
)

_MISSED = 2  # times `expected_every` before a sensor is silent
_HABIT = 20  # arrivals
_UNUSUAL = 5  # times the longest gap between those
_LEAST_SILENCE = timedelta(hours=1)
_RAISING = timedelta(hours=1)  # for which a reading that made the model raise is news
_BEHIND = 3  # arrivals that show a clock to have been set back
_JITTER = timedelta(seconds=10)
_MOST_CAUSES = 3

_reset_spans = lru_cache(reset_spans)


@dataclass(frozen=True)
class DataProblem:
    """An asset has at most one of each kind and sensor."""

    kind: Kind
    sensor: str
    text: str


def data_problems(connection: Connection, asset: str, now: datetime) -> list[DataProblem]:
    return problems_behind(connection, asset, signs_of(connection, [asset], now)[asset], now)


def signs_of(connection: Connection, names: Sequence[str], now: datetime) -> dict[str, AssetSigns]:
    return signs.of_assets(connection, names, now + LEEWAY, SURPRISING)


def problems_behind(connection: Connection, asset: str, seen: AssetSigns, now: datetime) -> list[DataProblem]:
    """Each check reads rows only where there is a sign, so a sound asset costs no further query."""
    every, start = {name: Series(connection, asset, name) for name in seen.inputs}, start_in(seen.inputs)
    problems = []
    for name, settings in seen.inputs.items():
        series, own = every[name], seen.of_inputs[name]
        used = series.latest_used(RECENT) if own.is_odd else []
        texts: dict[Kind, str | None] = {
            "silent": _silence(series, own, settings, now) or _left_behind(name, every, seen.of_inputs, now),
            "stuck": _stuck(series, own, settings["stuck_after"], now),
            "clock": _clock(series, own, start, now) or _set_back(used, own),
            "surprising": _surprise(used),
        }
        problems += [DataProblem(kind, name, f"{name} {text}") for kind, text in texts.items() if text]
    if seen.has_left_out:
        problems += _left_out(connection, asset, seen.inputs, now)
    return [*problems, *_unheard(connection, asset, every, seen, now)]


def start_in(inputs: Mapping[str, Any]) -> datetime | None:
    """The asset's, from the stored settings of its inputs. Releases before 0.4.0 did not store it."""
    start = next((each.get("start") for each in inputs.values()), None)
    return datetime.fromisoformat(start) if start else None


def _unheard(
    connection: Connection, asset: str, every: Mapping[str, Series], seen: AssetSigns, now: datetime
) -> Iterator[DataProblem]:
    """`rejected` is whatever keeps readings from counting. The sensor of `undelivered` is a destination."""
    causes = [
        standing_refusal(connection, asset, every, now) if seen.has_rejections else None,
        _all_retracted(connection, asset, [own for own in seen.of_inputs.values() if own.received]),
        *(each.text for each in seen.troubles if each.kind == "ignored"),
    ]
    if seen.has_left_out and (row := readings.last_excluded(connection, asset, MODEL_RAISES)):
        heard = arrivals.of_sensor(connection, asset, row["sensor"], 1)
        if now - row["received"] < _RAISING or max(heard, default=now) <= row["received"]:
            causes.append(f"reading {row['id']} of {row['sensor']} is left out, since {row['note'][:400]}")
    if found := list(filter(None, causes)):
        more = f"; and {len(found) - _MOST_CAUSES} more" if len(found) > _MOST_CAUSES else ""
        yield DataProblem("rejected", "", "; ".join(found[:_MOST_CAUSES]) + more)
    for each in seen.troubles:
        if each.kind == "undelivered":
            yield DataProblem(
                "undelivered", each.subject, f"notices to {each.subject} do not arrive: {each.text}"
            )


def _all_retracted(connection: Connection, asset: str, last: Sequence[InputSigns]) -> str | None:
    """`last` has each input's latest reading. To do without some of the sensors is the operator's choice."""
    if not last or not all(row.retraction for row in last):
        return None
    made = {each["id"]: each["created"] for each in retractions.periods_in_force(connection, asset)}
    for row in last:
        if row.received and row.received > made.get(row.retraction, LATEST):
            return f"readings are retracted as they arrive, by retraction {row.retraction}"
    return None


def _silence(series: Series, own: InputSigns, settings: Mapping[str, Any], now: datetime) -> str | None:
    if (every := settings["expected_every"]) is None:
        is_recent = not own.received or now - own.received < max(_UNUSUAL * _pace(own), _LEAST_SILENCE)
        return None if is_recent else _unusual_silence(series, now)
    heard = own.time or own.received
    last = heard or datetime.fromisoformat(settings["since"])
    if now - last <= timedelta(seconds=_MISSED * every):
        return None
    when = time_text(last.replace(microsecond=0))
    what = f"has been silent since {when}" if heard else f"has sent no reading since it was set up at {when}"
    return f"{what}; one is expected every {every:g} s"


def _pace(own: InputSigns) -> timedelta:
    """The mean gap between its last few readings. The longest in its habit is no shorter, and costs more."""
    ends = (own.rounds_came, own.received), (own.rounds_began, own.time)
    spans = [last - first for first, last in ends if first and last]
    return min(spans, default=timedelta(0)) / (ROUNDS - 1)


def _unusual_silence(series: Series, now: datetime) -> str | None:
    """For a sensor that has shown a habit, of arriving steadily, although none is declared."""
    habit = habit_of(series, now)
    if habit is None or len(habit.gaps) + 1 < _HABIT:
        return None
    longest = max(habit.gaps[-1], habit.step)
    if not habit.is_broken(now, max(_UNUSUAL * longest, _LEAST_SILENCE)):
        return None
    when = time_text(habit.last.replace(microsecond=0))
    return f"has been silent since {when}; before that it sent at least every {longest.total_seconds():.0f} s"


def _left_behind(
    name: str, every: Mapping[str, Series], seen: Mapping[str, InputSigns], now: datetime
) -> str | None:
    """For a sensor that shared its messages with another, and no longer does, as when a key is renamed."""
    stopped, source = seen[name].time, seen[name].source
    if not stopped or not seen[name].rounds_began:
        return None
    gone_on = [
        other
        for other in every
        if seen[other].source == source and (seen[other].rounds_began or stopped) > stopped
    ]
    if not gone_on:
        return None
    own = every[name].latest(ROUNDS, now + LEEWAY)
    last, arrived = own[0], {(row["source"], row["received"]) for row in own}
    for other in gone_on:
        theirs = every[other].latest(ROUNDS, now + LEEWAY)
        since = [row for row in theirs if row["source"] == last["source"] and row["time"]]
        if sum(row["time"] > last["time"] and row["received"] > last["received"] for row in since) == ROUNDS:
            beside = every[other].latest(ROUNDS, last["time"])
            if [row["time"] for row in beside] == [row["time"] for row in own] and arrived == {
                (row["source"], row["received"]) for row in beside
            }:
                when = time_text(last["time"].replace(microsecond=0))
                return (
                    f"came with {other} until {when}, and has been missing from {last['source'][:200]} since"
                )
    return None


def _stuck(series: Series, own: InputSigns, count: int | None, now: datetime) -> str | None:
    if not count or (not _has_future(own, now) and (own.has_moved or not own.received)):
        return None
    rows = series.latest(count, LATEST)
    if len(rows) != count or len({row["raw"] for row in rows}) > 1:
        return None
    if rows[0]["retraction"] or any(row["relation"] != "=" for row in rows):
        return None
    return f"seems stuck: its last {count} readings are all {rows[0]['value']:.10g}"


def _has_future(own: InputSigns, now: datetime) -> bool:
    return own.furthest is not None and own.furthest >= now + LEEWAY


def _clock(series: Series, own: InputSigns, start: datetime | None, now: datetime) -> str | None:
    if not own.earliest:
        return None
    spans = _reset_spans(start)
    has_early = own.earliest <= spans[max(spans)][1]
    counts = {f"in {year}": series.count(*span) for year, span in spans.items() if has_early}
    counts["in the future"] = series.count(now + LEEWAY, LATEST) if _has_future(own, now) else 0
    found = " and ".join(f"{count} readings {when}" for when, count in counts.items() if count)
    return f"has {found}. They count; check its clock, and retract them if it is wrong" if found else None


def _set_back(used: Sequence[RowMapping], ahead: InputSigns) -> str | None:
    """For readings that come at the pace of their times, unlike a backlog, but behind an earlier one."""
    times = {row["received"]: row["time"] for row in reversed(used) if row["time"] and not row["n_samples"]}
    last = sorted(times.items())[-_BEHIND:]
    if len(last) < _BEHIND or not ahead.received or not ahead.time or ahead.retraction:
        return None
    if ahead.received >= last[0][0] or ahead.time > ahead.received + _JITTER:
        return None
    for (came, time), (next_came, next_time) in pairwise(last):
        if abs((next_time - time) - (next_came - came)) > (next_came - came) / 5:
            return None
    when = time_text(ahead.time.replace(microsecond=0))
    return f"has gone back in time since its reading of {when}, which stays its latest; check its clock"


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
