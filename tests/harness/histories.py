"""Long histories of the mast, written straight to a database: real updates would take minutes."""

import random
from datetime import UTC, datetime, timedelta
from statistics import NormalDist

from sqlalchemy import insert, update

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
