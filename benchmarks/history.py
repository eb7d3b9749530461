"""What a long history costs: seconds to start, to show the status, and to serve an asset's page and plots.

A start runs from the command to the result for a reading that waited at the broker. The page is the first
visit to that daemon, and then come its plots, whole and for the last day. Each time is the least of several,
taken in turns.
"""

import subprocess
import sys
import time
from contextlib import closing
from datetime import UTC, datetime
from itertools import pairwise

import httpx

from benchmarks.daemons import cpu_seconds, documented_broker, running_daemon
from benchmarks.table import header, load, row
from monitor.assets.loading import load_asset
from monitor.recording.recorder import Recorder
from storage.database import Database
from tests.harness.brokers import Peer
from tests.harness.daemons import ROOT
from tests.harness.histories import store_history
from tests.harness.mast import write_mast

LENGTHS = (1_000, 10_000, 100_000)


def run(bench):
    with documented_broker(bench.folder) as broker, closing(Peer(broker.address)) as peer:
        sites = [_Site(bench.folder, length, broker, peer) for length in LENGTHS]
        trials = [[(*site.time_daemon(), site.time_status()) for site in sites] for _ in bench.seeds(4)]
    least = [[min(each) for each in zip(*site, strict=True)] for site in zip(*trials, strict=True)]
    columns = "start", "its processor time", "page and plots", "a day's plots", "status"
    header("readings, and as many results", *columns, "load")
    for length, times in zip(LENGTHS, least, strict=True):
        row(f"{length:,}", *(f"{each:.3f}" for each in times), load())
    for length, (short, long) in zip(LENGTHS[1:], pairwise(least), strict=True):
        ratios = (after / before for before, after in zip(short, long, strict=True))
        row(f"ratio at {length:,}", *(f"{each:.2f}" for each in ratios), "")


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

    def time_daemon(self):
        self._n_readings += 1
        reading = {"sensor": "tilt", "value": 0, "time": str(datetime.now(UTC))}
        self._peer.publish(reading, topic=f"relwatch/{self._name}/readings")
        start = time.perf_counter()
        with running_daemon(self._db, self._broker, self._folder) as daemon:
            assert self._peer.result_after(self._n_readings, self._name)["start"] == "warm"
            times = time.perf_counter() - start, cpu_seconds(daemon)
            plots = f"/dashboard/charts/{self._name}"
            with httpx.Client(base_url=daemon.logged(r"dashboard at (\S+)")[1], trust_env=False) as client:
                page = _time(client, f"/assets/{self._name}") + _time(client, plots)
                day = _time(client, f"{plots}?range=1d")
            daemon.stop()
        return *times, page, day

    def time_status(self):
        start = time.perf_counter()
        command = [sys.executable, "-m", "relwatch", "status", "--db", self._db]
        subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
        return time.perf_counter() - start


def _time(client, path):
    start = time.perf_counter()
    client.get(path).raise_for_status()
    return time.perf_counter() - start
