"""Readings that were typed in, set against those that are stored, and stored."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import Connection, RowMapping

from monitor.alerts.alert import Alert
from monitor.alerts.limits.stored_limits import judge_limits_in
from monitor.assets.asset import Asset
from monitor.errors import Refused
from monitor.ingestion.store.rows import identity_key, to_current_reading, to_reading
from monitor.ingestion.store.storing import store_entries
from monitor.readings.entries import Accepted, to_fields
from monitor.readings.identity import disagreement, identity
from monitor.readings.reading import Reading
from storage.queries import open_alerts, readings
from storage.queries.action_log import Act
from storage.schema import Standing

_MOST_NAMED = 8  # in the log
_NOT_COUNTING = {
    Standing.SAMPLE: "It counts through a window or as a condition, so its effect is not shown.",
    Standing.HELD: "It will wait for a channel to bring its condition, so its effect is not shown.",
    Standing.RETRACTED: "It falls in a period that is retracted, so it will not count.",
}


@dataclass(frozen=True)
class Fate:
    """What storing a reading would come to."""

    reading: Reading
    counts: bool  # the next update would take it
    remark: str = ""


@dataclass(frozen=True)
class Rehearsal:
    fates: list[Fate]
    alerts: list[Alert]  # on the readings themselves: those that would fire or resolve
    pending: list[str]  # and those that would fire if the breach lasted


def store(act: Act, asset: Asset, given: Sequence[Reading], why: str) -> None:
    """All or none. Repeats are left out, and if all are repeats nothing is logged."""
    if new := [each for each in given if not _earlier(act.connection, asset, each)]:
        _add(act, asset, new)
        said = [
            f"{r.sensor} {r.relation} {r.value:.10g} {asset.input(r.sensor).unit or ''}".strip() for r in new
        ]
        what = ", ".join(said) if len(new) <= _MOST_NAMED else f"{len(new)} readings"
        act.log("enter", f"entered {what}", why, readings=[to_fields(each) for each in new])


def rehearse(act: Act, asset: Asset, given: Sequence[Reading]) -> Rehearsal:
    """Stores them and takes that back, so that joins, retracted periods and limits are as they will be."""
    connection = act.connection
    earlier = [_earlier(connection, asset, each) for each in given]
    with connection.begin_nested() as trial:
        judge_limits_in(connection, asset, act.now)  # the readings before are not to be laid to these
        before = open_alerts.get(connection, asset.name)
        _add(act, asset, given)
        fates = [_fate(connection, asset, *pair) for pair in zip(given, earlier, strict=True)]
        changed, _ = judge_limits_in(connection, asset, act.now)
        after = open_alerts.get(connection, asset.name)
        trial.rollback()
    pending = [name for name, each in after.items() if each.state == "pending" and name not in before]
    return Rehearsal(fates, changed, pending)


def _add(act: Act, asset: Asset, given: Sequence[Reading]) -> None:
    source = f"entered by {act.actor.who}"
    store_entries(act.connection, asset, [Accepted(each, identity(each), source) for each in given], act.now)


def _fate(connection: Connection, asset: Asset, reading: Reading, earlier: RowMapping | None) -> Fate:
    if earlier:
        state = "and is retracted" if earlier["retraction"] else "and counts only once"
        return Fate(reading, False, f"It is stored already, as reading {earlier['id']}, {state}.")
    row = _row(connection, asset, reading)
    assert row
    if row["standing"] == Standing.WAITING:
        return Fate(to_current_reading(asset, row), True)
    return Fate(reading, False, _NOT_COUNTING.get(row["standing"], "It repeats another, and will not count."))


def _earlier(connection: Connection, asset: Asset, reading: Reading) -> RowMapping | None:
    """The stored reading that it repeats. Raises `Refused` if the two disagree."""
    row = _row(connection, asset, reading)
    if row and (difference := disagreement(to_reading(row), reading)):
        same, remedy = ("label", "another label") if reading.id else ("time", "a label")
        retract = "" if row["retraction"] else ", and retract the other if that is wrong"
        raise Refused(
            f"value:{reading.sensor}",
            f"this conflicts with reading {row['id']}, which has the same {same} and {difference}. "
            f"To store this one too, give it {remedy}{retract}",
        )
    return row


def _row(connection: Connection, asset: Asset, reading: Reading) -> RowMapping | None:
    rows = readings.find(connection, asset.name, identity=identity_key(identity(reading) or ""))
    return rows[0] if rows else None
