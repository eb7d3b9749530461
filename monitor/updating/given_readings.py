"""The readings that a `Tracker` has been given.

They sit in a nameless scratch file of SQLite's, which goes when it is closed, so that memory does not grow.
"""

import json
import sqlite3
import weakref
from collections.abc import Iterator, Sequence
from datetime import datetime

from monitor.readings.identity import identity
from monitor.readings.reading import Reading


class GivenReadings:
    def __init__(self) -> None:
        self._db = sqlite3.connect("", check_same_thread=False)
        self._db.executescript(
            "PRAGMA cache_size = -256; PRAGMA journal_mode = MEMORY; PRAGMA synchronous = OFF;"
            "CREATE TABLE readings (identity TEXT UNIQUE, fields TEXT)"
        )
        weakref.finalize(self, self._db.close)

    def __iter__(self) -> Iterator[Reading]:
        return (
            _decode(fields) for (fields,) in self._db.execute("SELECT fields FROM readings ORDER BY rowid")
        )

    def find(self, key: str) -> Reading | None:
        row = self._db.execute("SELECT fields FROM readings WHERE identity = ?", (key,)).fetchone()
        return None if row is None else _decode(row[0])

    def add(self, readings: Sequence[Reading]) -> None:
        with self._db:
            rows = ((identity(reading), _encode(reading)) for reading in readings)
            self._db.executemany("INSERT INTO readings VALUES (?, ?)", rows)


def _encode(reading: Reading) -> str:
    time = reading.time and reading.time.isoformat()
    rest = reading.id, reading.stage, reading.relation, dict(reading.conditions)
    received = reading.received and reading.received.isoformat()
    return json.dumps([reading.sensor, reading.value, time, received, *rest])


def _decode(fields: str) -> Reading:
    sensor, value, time, received, id, stage, relation, conditions = json.loads(fields)
    return Reading(
        sensor,
        value,
        time and datetime.fromisoformat(time),
        id,
        stage,
        relation,
        conditions,
        received=received and datetime.fromisoformat(received),
    )
