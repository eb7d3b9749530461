"""What storing adds to an update: the linear stream in ten variables, under `replay --db` and in `Tracker`.

Both take the same readings, one at a time, with the same seed. The stored one includes the import of the
file and the last writing of the state. Bytes written are those that the kernel counts for the process.
Bytes kept are the growth of the database, less the fitted state, which is bounded.
"""

import csv
import sqlite3
import statistics
import time
from contextlib import closing

import psutil

from benchmarks.table import header, load, row
from monitor.assets.loading import load_asset
from monitor.cli.files import import_and_log, read_sound_file
from monitor.recording.replaying import replay_stored
from relwatch import Tracker
from storage.database import Database
from tests.cases.linear import linear_stream

LENGTHS = (300, 2000)


def run(bench):
    header("updates", "Tracker, ms", "stored, ms", "ratio", "kB written", "bytes kept", "load")
    for length in LENGTHS:
        trials = [_trial(bench.folder / f"{length}-{seed}", length, seed) for seed in bench.seeds(3)]
        bare, stored, ratio, written, kept = map(statistics.median, zip(*trials, strict=True))
        times = f"{1000 * bare:.1f}", f"{1000 * stored:.1f}", f"{ratio:.2f}"
        row(f"{length:,}", *times, f"{written / 1000:.0f}", f"{kept:,.0f}", load())


def _trial(folder, length, seed):
    folder.mkdir()
    case, db, file = linear_stream(length, seed), folder / "relwatch.db", folder / "readings.csv"
    path = case.write(folder)
    with file.open("w", newline="") as text:
        writer = csv.DictWriter(text, ["time", "sensor", "value"])
        writer.writeheader()
        writer.writerows(reading for [reading] in case.steps)

    tracker, began = Tracker(path, seed=seed), time.process_time()
    for step in case.steps:
        tracker.update(step)
    bare = time.process_time() - began

    asset, entries, process = load_asset(path), [], psutil.Process()
    Database(db).close()
    empty, before, began = kept_bytes(db), process.io_counters().write_bytes, time.process_time()
    with Database(db) as database:
        import_and_log(database, read_sound_file(asset, file, False), "replay", None, entries.extend)
        assert sum(1 for _ in replay_stored(database, asset, entries, seed).outcomes) == length
    stored, written = time.process_time() - began, process.io_counters().write_bytes - before
    return bare / length, stored / length, stored / bare, written / length, (kept_bytes(db) - empty) / length


def kept_bytes(db):
    """Of the pages in use, less the fitted state."""
    query = """SELECT (page_count - freelist_count) * page_size - (SELECT total(length(state)) FROM states)
        FROM pragma_page_count, pragma_freelist_count, pragma_page_size"""
    with closing(sqlite3.connect(db)) as connection:
        return connection.execute(query).fetchone()[0]
