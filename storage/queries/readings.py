"""Accepted readings, where each stands, and the mark of which have been used."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any

from sqlalchemy import ColumnElement, Connection, RowMapping, bindparam, delete, exists, func, select, update

from storage.queries.assets import note_amendment
from storage.queries.bulk import insert_columns, may_hold, update_columns, update_rows
from storage.queries.paging import in_portions, listed
from storage.queries.sketches import forget_readings
from storage.schema import COUNTING, Standing, assets, readings

_WAITING = (readings.c.standing == Standing.WAITING) & readings.c.ordinal.is_(None)
_BY_IDENTITY = select(readings).where(
    readings.c.asset == bindparam("asset"), readings.c.identity.in_(bindparam("identities", expanding=True))
)
_CHANGE = update(readings).where(readings.c.id == bindparam("row"))
_IN_TURN = select(readings).where(readings.c.asset == bindparam("asset"), _WAITING).order_by(readings.c.id)
_FIRST_IN_TURN = _IN_TURN.limit(bindparam("most"))
_USED_BETWEEN = (
    select(readings)
    .where(readings.c.asset == bindparam("asset"), readings.c.standing == Standing.USED)
    .where(readings.c.ordinal >= bindparam("start"), readings.c.ordinal < bindparam("stop"))
    .order_by(readings.c.ordinal)
)
BAND = ("expected_low", "expected", "expected_high")
_UNUSED = dict.fromkeys(("ordinal", "surprise", *BAND))
_Judged = Mapping[int, tuple[float | None, Sequence[float] | None]]  # by id: the surprise and the band


def add(connection: Connection, asset: str, received: datetime, columns: Mapping[str, Sequence[Any]]) -> None:
    insert_columns(connection, readings, {"asset": asset, "received": received}, columns)


def with_identities(connection: Connection, asset: str, identities: Sequence[bytes]) -> Iterator[RowMapping]:
    for some in in_portions(identities):
        if may_hold(connection, readings, "identity", some, asset=asset):  # repeats are rare
            yield from connection.execute(_BY_IDENTITY, {"asset": asset, "identities": some}).mappings()


def find(connection: Connection, asset: str, **values: object) -> list[RowMapping]:
    """The rows with these values in the columns named."""
    return list(connection.execute(select(readings).filter_by(asset=asset, **values)).mappings())


def waiting(connection: Connection, asset: str, most: int | None = None) -> list[RowMapping]:
    """The readings that no update has used, in order of arrival."""
    query = _IN_TURN if most is None else _FIRST_IN_TURN
    return list(connection.execute(query, {"asset": asset, "most": most}).mappings())


def count_waiting(connection: Connection, asset: str) -> int:
    return connection.execute(select(func.count()).where(readings.c.asset == asset, _WAITING)).scalar_one()


def any_counting(connection: Connection, asset: str, sensor: str) -> bool:
    own = (readings.c.asset == asset) & (readings.c.sensor == sensor) & readings.c.standing.in_(COUNTING)
    return connection.scalar(select(readings.c.id).where(own).limit(1)) is not None


def count_by_sensor(
    connection: Connection, asset: str, standing: Standing, before: datetime | None = None
) -> list[tuple[str, int, str | None]]:
    """Each sensor with rows of that standing, how many, and one of their notes."""
    sensor = readings.c.sensor.concat("")  # keeps the planner off the index by sensor, which holds every row
    query = select(func.min(readings.c.sensor), func.count(), func.max(readings.c.note)).where(
        readings.c.asset == asset,
        readings.c.standing == standing,
        readings.c.ordinal.is_(None),
        *([readings.c.time < before] if before else []),
    )
    return [(name, count, note) for name, count, note in connection.execute(query.group_by(sensor))]


def assets_with_waiting(connection: Connection) -> list[str]:
    """Also those whose result rests on readings that have been amended since."""
    due = exists().where(readings.c.asset == assets.c.name, _WAITING)
    return list(
        connection.scalars(
            select(assets.c.name).where(due | (assets.c.amendments > assets.c.amendments_used))
        )
    )


def used(connection: Connection, asset: str, start: int, stop: int) -> list[RowMapping]:
    """A slice of the readings that updates have used, in that order. Amended ones have left gaps."""
    return list(connection.execute(_USED_BETWEEN, {"asset": asset, "start": start, "stop": stop}).mappings())


def mark_used(connection: Connection, start: int, judged: _Judged) -> None:
    """Number the rows whose ids are the keys of `judged` from `start` on, and store each surprise and band.

    One that was withdrawn during the update stays so.
    """
    marks = {"ordinal": range(start, start + len(judged)), "standing": [Standing.USED.value] * len(judged)}
    update_columns(
        connection, readings, list(judged), marks | _judgements(judged), standing=Standing.WAITING.value
    )


def rejudge(connection: Connection, judged: _Judged) -> None:
    """As `mark_used`, for rows that were used before a refit. What an earlier fit noted of them goes."""
    marks = {"note": [None] * len(judged)} | _judgements(judged)
    update_columns(connection, readings, list(judged), marks, standing=Standing.USED.value)


def note_used(connection: Connection, asset: str, sensor: str, places: Sequence[int], note: str) -> None:
    """On some of a sensor's used rows, by their `places` counted back from the latest, which is 0."""
    used = (
        (readings.c.asset == asset)
        & (readings.c.standing == Standing.USED)
        & (readings.c.sensor.concat("") == sensor)
    )
    ids = connection.scalars(
        select(readings.c.id).where(used).order_by(readings.c.ordinal.desc()).limit(max(places) + 1)
    ).all()
    update_rows(connection, readings, {ids[place]: {"note": note} for place in places if place < len(ids)})


def clear_notes(connection: Connection, asset: str) -> None:
    used = (readings.c.asset == asset) & (readings.c.standing == Standing.USED)
    connection.execute(update(readings).where(used, readings.c.note.is_not(None)), {"note": None})


def latest_surprises(connection: Connection, asset: str, most: int) -> Sequence[Any]:
    """The sensor, time and surprise of the exact readings among those used last, newest first."""
    used = (readings.c.asset == asset) & (readings.c.standing == Standing.USED) & (readings.c.relation == "=")
    query = select(*readings.c["sensor", "time", "surprise"]).where(used)
    return connection.execute(query.order_by(readings.c.ordinal.desc()).limit(most)).all()


def _judgements(judged: _Judged) -> dict[str, Sequence[Any]]:
    columns = {
        name: [band[place] if band else None for _, band in judged.values()]
        for place, name in enumerate(BAND)
    }
    return {"surprise": [surprise for surprise, _ in judged.values()], **columns}


def amend(
    connection: Connection, asset: str, changes: Sequence[tuple[RowMapping, Mapping[str, Any]]]
) -> None:
    """Give rows new values, a standing among them, and the same columns for each. None is then used."""
    update_rows(connection, readings, {row["id"]: {**_UNUSED, **new} for row, new in changes})
    if any(row["standing"] in COUNTING for row, _ in changes):
        _note_amendment(connection, asset)


def exclude(connection: Connection, asset: str, notes: Mapping[int, str]) -> None:
    """Leaves out the rows with these ids, if they still count. Only a used one calls for a refit."""
    for some in in_portions(list(notes)):
        counting = select(readings.c.id, readings.c.standing).where(
            readings.c.id.in_(some), readings.c.standing.in_(COUNTING)
        )
        rows = connection.execute(counting).all()
        changes = {row.id: {**_UNUSED, "standing": Standing.EXCLUDED, "note": notes[row.id]} for row in rows}
        update_rows(connection, readings, changes)
        if any(row.standing == Standing.USED for row in rows):
            _note_amendment(connection, asset)


def readmit(connection: Connection, asset: str, note: str) -> None:
    """The excluded rows whose notes begin so wait for an update again."""
    connection.execute(
        update(readings).where(_excluded(asset, note)), {"standing": Standing.WAITING, "note": None}
    )


def last_excluded(connection: Connection, asset: str, note: str) -> RowMapping | None:
    query = select(readings).where(_excluded(asset, note)).order_by(readings.c.id.desc())
    return connection.execute(query.limit(1)).mappings().first()


def _excluded(asset: str, note: str) -> ColumnElement[bool]:
    own = (readings.c.asset == asset) & (readings.c.standing == Standing.EXCLUDED)
    return own & readings.c.note.startswith(note, autoescape=True)


def amend_all(
    connection: Connection, asset: str, which: ColumnElement[bool], values: Mapping[str, Any]
) -> tuple[int, datetime | None, datetime | None]:
    """As `amend`. Returns how many rows there were, and their first and last time."""
    if connection.scalar(select(exists().where(which, readings.c.standing.in_(COUNTING)))):
        _note_amendment(connection, asset)
    extent = select(func.count(), func.min(readings.c.time), func.max(readings.c.time)).where(which)
    count, first, last = connection.execute(extent).one()
    connection.execute(update(readings).where(which), {**_UNUSED, **values})
    return count, first, last


def annotate(connection: Connection, row: int, values: Mapping[str, Any]) -> None:
    """A change that bears on no result."""
    connection.execute(_CHANGE, {"row": row, **values})


def remove_windows(connection: Connection, asset: str, rows: Sequence[RowMapping]) -> None:
    """Only what relwatch made itself is ever deleted."""
    for some in in_portions([row["id"] for row in rows]):
        connection.execute(delete(readings).where(readings.c.id.in_(some), readings.c.n_samples.is_not(None)))
    if any(row["standing"] in COUNTING for row in rows):
        _note_amendment(connection, asset)


def _note_amendment(connection: Connection, asset: str) -> None:
    """The refit may be long in coming, and till then the sketches would have the readings as they were."""
    note_amendment(connection, asset)
    forget_readings(connection, asset)


def listing(connection: Connection, asset: str, last: int | None = None) -> Iterator[RowMapping]:
    """In order of arrival."""
    return listed(connection, select(readings).where(readings.c.asset == asset), [readings.c.id], last)
