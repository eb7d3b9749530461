"""The readings that a `Tracker` has been given, and those that count for its updates.

They sit in a nameless scratch file of SQLite's, which goes when it is closed, so that memory does not grow.
"""

import json
import sqlite3
import weakref
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime

from monitor.assets.asset import Asset
from monitor.ingestion.in_memory import in_memory
from monitor.readings.channels.joins import lacks_conditions
from monitor.readings.channels.windows import bounds
from monitor.readings.entries import Accepted
from monitor.readings.identity import disagreement, identity
from monitor.readings.reading import Reading

_SCHEMA = """
PRAGMA cache_size = -256; PRAGMA journal_mode = MEMORY; PRAGMA synchronous = OFF;
CREATE TABLE given (identity TEXT UNIQUE, sampled_at REAL, fields TEXT);
CREATE INDEX samples ON given (sampled_at) WHERE sampled_at IS NOT NULL;
CREATE TABLE counted (place INTEGER PRIMARY KEY, derived_at REAL, fields TEXT);
CREATE INDEX derived ON counted (derived_at) WHERE derived_at IS NOT NULL;
CREATE TABLE waiting (since REAL);
"""


@dataclass(frozen=True)
class Recount:
    """Of the readings that count."""

    kept: int  # of the earlier ones, from the first on
    readings: list[Reading]  # all after those
    notes: list[str]  # on what does not count


class GivenReadings:
    """A *sample* counts only through a window or a join, as a *derived* reading."""

    def __init__(self, asset: Asset) -> None:
        self._asset = asset
        self._db = sqlite3.connect("", check_same_thread=False)
        self._db.executescript(_SCHEMA)
        weakref.finalize(self, self._db.close)
        spans = [sensor.window.every for sensor in asset.sensors.values() if sensor.window]
        self._reach = max(spans, default=0) + max(
            (each.tolerance for each in asset.channels.values()), default=0
        )

    def __len__(self) -> int:
        return int(self._db.execute("SELECT coalesce(max(place), 0) FROM counted").fetchone()[0])

    def counted(self, count: int) -> Iterator[Reading]:
        """The first so many."""
        rows = self._db.execute("SELECT fields FROM counted WHERE place <= ? ORDER BY place", (count,))
        return (_decode(fields) for (fields,) in rows)

    def restore(self, given: Iterable[Reading], counted: Iterable[tuple[Reading, bool]]) -> None:
        """As a database had them. Each that counts comes with whether it is derived."""
        with self._db:
            self._note_given(given)
            self._count(counted)

    @contextmanager
    def taking(
        self, readings: Sequence[Reading], now: datetime, *, for_good: bool = True
    ) -> Iterator[Recount]:
        """They stay only `for_good`, and if the block does not raise. Supposed samples end their windows."""
        try:
            yield self._take(readings, now, complete=not for_good)
            if for_good:
                self._db.commit()
        finally:
            self._db.rollback()

    def _take(self, readings: Sequence[Reading], now: datetime, complete: bool) -> Recount:
        kept, notes, new = len(self), list[str](), []
        for reading in readings:
            row = self._db.execute(
                "SELECT fields FROM given WHERE identity = ?", (identity(reading),)
            ).fetchone()
            if row is None:
                self._note_given([reading])
                new.append(reading)
            elif difference := disagreement(_decode(row[0]), reading):
                notes.append(f"a reading of `{reading.sensor}` conflicts with one that stands: {difference}")
        added = [(reading, False) for reading in new if self._sampled_at(reading) is None]
        times = [time for reading in new if (time := self._sampled_at(reading)) is not None]
        if self._reach or times:
            derived, outdated = self._derive(times, now, complete and bool(times), notes)
            added += [(replace(reading, received=now), True) for reading in derived]
            if outdated:
                kept = min(outdated) - 1
                later = self._db.execute("SELECT * FROM counted WHERE place > ? ORDER BY place", (kept,))
                added[:0] = [
                    (_decode(fields), at is not None) for place, at, fields in later if place not in outdated
                ]
                self._db.execute("DELETE FROM counted WHERE place > ?", (kept,))
        self._count(added)
        return Recount(kept, [reading for reading, _ in added], notes)

    def _derive(
        self, times: list[float], now: datetime, complete: bool, notes: list[str]
    ) -> tuple[list[Reading], set[int]]:
        """What samples at these times add, with windows that have ended since; and the places outdated."""
        times = [*times, *(since for (since,) in self._db.execute("SELECT since FROM waiting"))]
        if not times:
            return [], set()
        self._db.execute("DELETE FROM waiting")
        first, last, reach = min(times) - self._reach, max(times) + self._reach, self._reach
        query = "SELECT fields FROM given WHERE sampled_at BETWEEN ? AND ? ORDER BY rowid"
        samples = [
            Accepted(_decode(fields), None, "")
            for (fields,) in self._db.execute(query, (first - reach, last + reach))
        ]
        entries, rejected = in_memory(self._asset, samples)
        for each in rejected:
            if (
                min(times) - reach / 2
                <= datetime.fromisoformat(json.loads(each.payload)["time"]).timestamp()
                <= last
            ):
                notes.append(f"{each.reason}, for now")
        standing = defaultdict(list)
        for place, fields in self._db.execute(
            "SELECT place, fields FROM counted WHERE derived_at BETWEEN ? AND ?", (first, last)
        ):
            standing[_encode(replace(_decode(fields), received=None))].append(place)
        added = []
        for reading in (entry.reading for entry in entries):
            assert reading.time is not None
            if not first <= reading.time.timestamp() <= last:
                continue
            window = self._asset.sensors[reading.sensor].window
            if places := standing[_encode(replace(reading, received=None))]:
                places.pop()
            elif (
                window and not complete and (span := bounds(window.every, reading.time))[0] <= now <= span[1]
            ):
                self._db.execute("INSERT INTO waiting VALUES (?)", (reading.time.timestamp(),))
            else:
                added.append(reading)
        return added, {place for places in standing.values() for place in places}

    def _sampled_at(self, reading: Reading) -> float | None:
        sensor = self._asset.sensors.get(reading.sensor)
        is_sample = sensor is None or sensor.window or lacks_conditions(sensor, reading)
        return reading.time.timestamp() if is_sample and reading.time else None

    def _note_given(self, readings: Iterable[Reading]) -> None:
        rows = ((identity(each), self._sampled_at(each), _encode(each)) for each in readings)
        self._db.executemany("INSERT OR IGNORE INTO given VALUES (?, ?, ?)", rows)

    def _count(self, readings: Iterable[tuple[Reading, bool]]) -> None:
        rows = (
            (each.time.timestamp() if is_derived and each.time else None, _encode(each))
            for each, is_derived in readings
        )
        self._db.executemany("INSERT INTO counted VALUES (NULL, ?, ?)", rows)


def _encode(reading: Reading) -> str:
    times = [time and time.isoformat() for time in (reading.time, reading.received)]
    rest = reading.id, reading.stage, reading.relation, dict(sorted(reading.conditions.items()))
    return json.dumps([reading.sensor, reading.value, times, *rest])


def _decode(fields: str) -> Reading:
    sensor, value, times, label, stage, relation, conditions = json.loads(fields)
    time, received = (each and datetime.fromisoformat(each) for each in times)
    return Reading(sensor, value, time, label, stage, relation, conditions, received=received)
