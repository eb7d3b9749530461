"""Cheap signs that something may be wrong with the data, for a whole fleet in a few statements.

A sign may be there though all is well, but it is never missing where something is wrong.
"""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Select, Text, bindparam, case, column, func, select, true

from storage.queries import troubles
from storage.queries.paging import in_portions
from storage.queries.series import LOOK_BACK
from storage.queries.troubles import Trouble
from storage.schema import Standing, assets, readings, rejections

ROUNDS = 5  # messages that show two sensors to come together, or no longer
RECENT = 20  # a sensor's readings, among which a surprise is still news
_FEW = 100  # readings of a sensor


class InputSigns(NamedTuple):
    """The first four are of its latest reading, as `Series.latest` finds it, if it has one."""

    time: datetime | None
    received: datetime | None
    source: str | None
    retraction: int | None
    has_moved: bool | None  # that reading differs from the one before it
    rounds_began: datetime | None  # the time of the first of its last `ROUNDS`
    rounds_came: datetime | None  # the arrival of that one, also where they have no times
    earliest: datetime | None  # of all its times
    furthest: datetime | None
    is_odd: bool  # one of the `RECENT` that were used is surprising, or came after the latest


class AssetSigns(NamedTuple):
    inputs: dict[str, dict[str, Any]]  # the settings of each
    of_inputs: dict[str, InputSigns]
    has_rejections: bool
    has_left_out: bool  # readings that are held or excluded
    troubles: list[Trouble]


def of_assets(
    connection: Connection, names: Sequence[str], until: datetime, surprising: float
) -> dict[str, AssetSigns]:
    """A reading with a time after `until` is not the latest."""
    noted, of_inputs = troubles.by_asset(connection, names), defaultdict[str, dict[str, InputSigns]](dict)
    found = {}
    for some in in_portions(names):
        given = {"names": some, "until": until, "surprising": surprising}
        for row in connection.execute(_OF_INPUTS, given).all():
            of_inputs[row[0]][row[1]] = InputSigns._make(row[2:])
        for row in connection.execute(_OF_ASSETS, given).all():
            name, inputs, has_rejections, has_left_out = row[:4]
            found[name] = AssetSigns(inputs or {}, of_inputs[name], has_rejections, has_left_out, noted[name])
    return {name: found.get(name) or AssetSigns({}, {}, False, False, noted[name]) for name in names}


_NAMED = assets.c.name.in_(bindparam("names", expanding=True))
_row, _latest = readings.c, readings.alias("latest")
_input = func.json_each(assets.c.inputs).table_valued(column("key", Text)).alias("input")


def _of_asset(*columns: ColumnElement[Any]) -> Select[Any]:
    return select(*columns).where(_row.asset == assets.c.name).correlate(assets, _input, _latest)


def _of_input(*columns: ColumnElement[Any]) -> Select[Any]:
    return _of_asset(*columns).where(_row.sensor == _input.c.key)


def _timed(what: ColumnElement[Any], back: int) -> ColumnElement[Any]:
    query = _of_input(what).where(_row.n_samples.is_(None), _row.time <= bindparam("until"))
    return query.order_by(_row.time.desc(), _row.id.desc()).offset(back).limit(1).scalar_subquery()


def _untimed(what: ColumnElement[Any], back: int) -> ColumnElement[Any]:
    query = _of_input(what).where(_row.n_samples.is_(None), _row.time.is_(None))
    return query.order_by(_row.id.desc()).offset(back).limit(1).scalar_subquery()


def _before_latest(what: ColumnElement[Any], back: int) -> ColumnElement[Any]:
    return case((_latest.c.time.is_(None), _untimed(what, back)), else_=_timed(what, back))


def _is_odd() -> ColumnElement[bool]:
    """A sensor with few of the asset's readings is quicker to go through than the asset's latest."""
    judged, lately = _row["surprise", "received"], _row.ordinal + 0 >= assets.c.n_used - LOOK_BACK
    recent = _of_asset(*judged).where(
        _row.standing == Standing.USED,
        _row.ordinal >= assets.c.n_used - LOOK_BACK,
        _row.sensor.concat("") == _input.c.key,
    )

    def among(query: Select[Any]) -> ColumnElement[bool]:
        rows = query.subquery().c
        is_odd = (func.abs(rows.surprise) > bindparam("surprising")) | (rows.received > _latest.c.received)
        return select(rows.received).where(is_odd).correlate(_latest).exists()

    counted = _of_input(_row.time).limit(_FEW).subquery()
    count = select((func.count() < _FEW) & (func.count() * RECENT < assets.c.n_used)).select_from(counted)
    return case(
        (count.correlate(assets).scalar_subquery(), among(_of_input(*judged).where(lately))),
        else_=among(recent.order_by(_row.ordinal.desc()).limit(RECENT)),
    )


_OF_INPUTS = (
    select(
        assets.c.name,
        _input.c.key,
        *_latest.c["time", "received", "source", "retraction"],
        _latest.c.raw != _before_latest(_row.raw, 1),
        _timed(_row.time, ROUNDS - 1),
        _before_latest(_row.received, ROUNDS - 1),
        _of_input(func.min(_row.time)).scalar_subquery(),
        _of_input(func.max(_row.time)).scalar_subquery(),
        _is_odd(),
    )
    .select_from(assets.join(_input, true()))
    .outerjoin(_latest, _latest.c.id == func.coalesce(_timed(_row.id, 0), _untimed(_row.id, 0)))
    .where(_NAMED)
)
_OF_ASSETS = select(
    *assets.c["name", "inputs"],
    select(rejections.c.id).where(rejections.c.asset == assets.c.name).exists(),
    _of_asset(_row.id).where(_row.standing.in_([Standing.EXCLUDED, Standing.HELD])).exists(),
).where(_NAMED)
