"""Long histories of the mast, written straight to a database: real updates would take minutes."""

import random
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from statistics import NormalDist

from sqlalchemy import insert, select, true, update

from monitor.readings.values import time_text
from monitor.recording.recorder import Recorder
from monitor.recording.sketch_keeping import sketch_portion
from storage import schema
from storage.queries import assets, results


def at_beta(beta):
    pf = NormalDist().cdf(-beta)
    return {"beta": beta, "pf": pf, "interval": [0.9 * pf, 1.1 * pf]}


def store_history(database, asset, count, changes=None, reading_changes=None):
    """The real prior, then `count` readings and results, a minute apart and up to now.

    `changes` holds other fields for some of the results, by their place from 0, and `reading_changes`
    other columns for the readings.
    """
    now, draw = datetime.now(UTC).replace(microsecond=0), random.Random(1)
    Recorder(database, asset, seed=1).catch_up(now)
    shared = {"asset": asset.name, "sensor": "tilt", "relation": "=", "source": "", "standing": "used"}
    shared |= {"conditions": {}, "metadata": {}, "expected_low": -1, "expected": 0, "expected_high": 1}
    with database.writing() as connection:
        [prior] = results.latest(connection, asset.name)
        readings = []
        for index in range(count):
            time = now - timedelta(minutes=count - 1 - index)
            fields = at_beta(4 - index / count + draw.gauss(0, 0.01)) | (changes or {}).get(index, {})
            document = prior | {"time": time_text(time), "n_readings": index + 1} | fields
            results.add(connection, index + 2, [document], document.pop("created", time))
            score = draw.gauss(0, 1)
            values = {"value": score / 2, "raw": score / 2, "surprise": score}
            values |= {"time": time, "received": time, "ordinal": index}
            readings.append(shared | values | (reading_changes or {}).get(index, {}))
        connection.execute(insert(schema.readings), readings)
        progress = {"revision": count + 1, "n_used": count, "n_counted": count}
        connection.execute(update(schema.assets).where(schema.assets.c.name == asset.name), progress)
    while sketch_portion(database, asset.name):
        pass


def amend_description(database, amend):
    """`amend` changes the mast's stored description in place."""
    with database.writing() as connection:
        amend(description := assets.description(connection, "mast"))
        connection.execute(update(schema.assets).filter_by(name="mast"), {"description": description})


def store_copies(database, asset, count):
    """Returns so many assets with the history of `asset`. Their rows lie in turns, as a fleet's would."""
    names = [f"{asset.name}{number:04}" for number in range(count)]
    with database.writing() as connection:
        own = connection.execute(select(schema.assets).filter_by(name=asset.name)).mappings().one()
        connection.execute(insert(schema.assets), [{**own, "name": name} for name in names])
        for table in (schema.readings, schema.results):
            columns = [column for column in table.c if column.name not in ("id", "asset")]
            copies = select(schema.assets.c.name, *columns).join_from(table, schema.assets, true())
            copies = copies.where(table.c.asset == asset.name, schema.assets.c.name.in_(names))
            connection.execute(insert(table).from_select(["asset", *columns], copies.order_by(table.c.id)))
    return {name: replace(asset, name=name) for name in names}
