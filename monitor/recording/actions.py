"""What an operator does to an asset, from a page or a command alike. Each raises `Refused`, or is logged."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from monitor.assets.values.durations import parse_duration
from monitor.common.spelling import suggestion
from monitor.errors import Refused
from monitor.ingestion.store import retracting
from monitor.ingestion.store.retracting import Retracted
from monitor.readings.values import time_text
from storage.queries import alerts, assets, declared_alerts, open_alerts, silences, stages
from storage.queries.action_log import Act
from storage.schema import storable_text

_LONGEST_SILENCE = timedelta(days=366)


def set_stage(act: Act, names: Sequence[str], stage: str, why: str) -> None:
    if stage not in names:
        raise Refused("stage", f"unknown stage `{stage}`; {suggestion(stage, names)}")
    stages.declare(act.connection, act.asset, names)
    stages.set_stage(act.connection, act.asset, stage)
    act.log("stage", f"set the stage to {stage}", why, stage=stage)


def silence(act: Act, alert: str | None, length: str, why: str) -> None:
    """Of one alert, or of all."""
    try:
        seconds = parse_duration(length)
    except ValueError as error:
        raise Refused("for", str(error)) from None
    if not 0 < seconds <= _LONGEST_SILENCE.total_seconds():
        raise Refused("for", f"a silence lasts longer than 0, and at most {_LONGEST_SILENCE.days} days")
    if alert is not None:
        _check_known(act, alert)
    until = act.now + timedelta(seconds=seconds)
    silences.add(act.connection, act.asset, alert, until, why, act.now)
    act.log(
        "silence", f"silenced {alert or 'all alerts'} for {length}", why, alert=alert, until=time_text(until)
    )


def end_silence(act: Act, alert: str | None) -> None:
    if not silences.end(act.connection, act.asset, alert, act.now):
        raise Refused("alert", f"{act.asset} has no silence on {alert or 'all its alerts'}")
    act.log("unsilence", f"ended the silence on {alert or 'all alerts'}", alert=alert)


def acknowledge(act: Act, alert: str, note: str) -> dict[str, str]:
    """The alert goes on firing, without repeats or escalation. Returns the first, which stands."""
    assets.lock_if_known(act.connection, act.asset)  # as all who write open alerts do before they read them
    before = open_alerts.get(act.connection, act.asset)
    entry = before.get(alert)
    if entry is None or entry.state != "firing":
        _check_known(act, alert)
        raise Refused("alert", f"the alert {alert!r} of {act.asset} is not firing")
    if entry.acknowledged:
        return entry.acknowledged
    given = {"who": storable_text(act.actor.who), "time": time_text(act.now), "note": storable_text(note)}
    open_alerts.change(
        act.connection, act.asset, before, before | {alert: replace(entry, acknowledged=given)}
    )
    act.log("acknowledge", f"acknowledged {alert}", note, alert=alert)
    return given


def retract_reading(act: Act, number: int, why: str) -> Retracted:
    done = retracting.retract_reading(act.connection, act.asset, number, _needed(why), act.now)
    act.log("retract", f"retracted reading {number}", why, reading=number, retraction=done.number)
    return done


def retract_period(
    act: Act, sensor: str, since: datetime | None, until: datetime | None, why: str
) -> Retracted:
    done = retracting.retract_period(act.connection, act.asset, sensor, since, until, _needed(why), act.now)
    period = "".join(f" {word} {time_text(end)}" for word, end in (("from", since), ("to", until)) if end)
    act.log(
        "retract",
        f"retracted {done.count} readings of {sensor}{period}",
        why,
        sensor=sensor,
        retraction=done.number,
    )
    return done


def restore(act: Act, retraction: int, why: str) -> Retracted:
    count = retracting.undo(act.connection, act.asset, retraction, act.now)
    act.log(
        "restore",
        f"restored {count} readings, by undoing retraction {retraction}",
        why,
        retraction=retraction,
    )
    return Retracted(retraction, count)


def _check_known(act: Act, alert: str) -> None:
    known = declared_alerts.names(act.connection, act.asset) + alerts.firing(act.connection, act.asset)
    if alert not in known:
        raise Refused("alert", f"{act.asset} has no alert {alert!r}; {suggestion(alert, known)}")


def _needed(why: str) -> str:
    if not why.strip():
        raise Refused("reason", "say why; it is kept on record")
    return why
