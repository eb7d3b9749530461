"""What a long history costs: seconds to start and to show the status, and bytes of a SQLite database.

A start runs from the command to the result for a reading that waited at the broker. Each time is the least
of several, taken in turns.
"""

import json
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from datetime import UTC, datetime

from sqlalchemy import delete

from benchmarks.daemons import cpu_seconds, documented_broker, running_daemon
from benchmarks.table import header, load, row
from monitor.assets.loading import load_asset
from monitor.ingestion.messages.decoding import decode
from monitor.ingestion.store.storing import store_entries
from monitor.recording.recorder import Recorder
from storage import schema
from storage.database import Database
from tests.harness.brokers import Peer
from tests.harness.daemons import ROOT
from tests.harness.histories import store_history
from tests.harness.mast import tilt, write_mast

LENGTHS = (10_000, 100_000)


def run(bench):
    header("an update for every", "bytes a reading")
    asset = load_asset(write_mast(bench.folder / "mast"))
    for batch, count in ((1, 1000), (10_000, 10_000)):
        row(f"{batch:,}", f"{_growth(bench.folder / f'growth{batch}.db', asset, batch, count):.0f}")

    with documented_broker(bench.folder) as broker, closing(Peer(broker.address)) as peer:
        sites = [_Site(bench.folder, length, broker, peer) for length in LENGTHS]
        trials = [[(*site.time_start(), site.time_status()) for site in sites] for _ in bench.seeds(4)]
    short, long = ([min(each) for each in zip(*site, strict=True)] for site in zip(*trials, strict=True))
    header("readings, and as many results", "start", "its processor time", "status", "load")
    for length, times in zip(LENGTHS, (short, long), strict=True):
        row(f"{length:,}", *(f"{each:.2f}" for each in times), load())
    row("ratio", *(f"{after / before:.2f}" for before, after in zip(short, long, strict=True)), "")


class _Site:
    """A database with a history, and the daemon's session at the broker."""

    def __init__(self, folder, length, broker, peer):
        self._name, self._n_readings = f"mast{length}", length
        self._db, self._broker, self._peer = folder / f"{length}.db", broker, peer
        self._folder = write_mast(folder / self._name, {'"mast"': f'"{self._name}"'})
        asset = load_asset(self._folder)
        with Database(self._db) as database:
            store_history(database, asset, length)
            Recorder(database, asset, seed=1).catch_up(datetime.now(UTC), even_if_current=True)  # the state
        with running_daemon(self._db, broker, self._folder) as daemon:
            daemon.ready().stop()

    def time_start(self):
        self._n_readings += 1
        reading = {"sensor": "tilt", "value": 0, "time": str(datetime.now(UTC))}
        self._peer.publish(reading, topic=f"relwatch/{self._name}/readings")
        start = time.perf_counter()
        with running_daemon(self._db, self._broker, self._folder) as daemon:
            assert self._peer.result_after(self._n_readings, self._name)["start"] == "warm"
            times = time.perf_counter() - start, cpu_seconds(daemon)
            daemon.stop()
        return times

    def time_status(self):
        start = time.perf_counter()
        command = [sys.executable, "-m", "relwatch", "status", "--db", self._db]
        subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
        return time.perf_counter() - start


def _growth(db, asset, batch, count):
    with Database(db) as database:
        recorder = Recorder(database, asset, seed=1)
        recorder.catch_up(datetime.now(UTC))
        before = _history_bytes(db)
        for first in range(0, count, batch):
            now = datetime.now(UTC)
            payload = json.dumps([tilt(n, n % 7 / 10) for n in range(first, first + batch)]).encode()
            with database.writing() as connection:
                store_entries(connection, asset, decode(asset, "relwatch/mast/readings", payload, now), now)
                connection.execute(delete(schema.outbox))  # as the publisher would
            recorder.catch_up(now)
        return (_history_bytes(db) - before) / count


def _history_bytes(db):
    """Of the pages in use, less the fitted state, which is bounded."""
    query = """SELECT (page_count - freelist_count) * page_size - (SELECT sum(length(state)) FROM states)
        FROM pragma_page_count, pragma_freelist_count, pragma_page_size"""
    with closing(sqlite3.connect(db)) as connection:
        return connection.execute(query).fetchone()[0]
