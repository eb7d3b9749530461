"""1,000 assets under one daemon with two workers, their readings spread evenly over each period.

A delay runs from when a reading was due to be sent until a subscriber has the first result that counts it.
One asset in fifty has an alert firing. The sender, the subscriber and Mosquitto share the daemon's cores.
"""

import json
import random
import threading
import time
from collections import Counter
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import numpy as np

from benchmarks.daemons import cpu_seconds, megabytes, running_fleet
from benchmarks.table import header, load, row

N_ASSETS = 1000
URGENT = 50  # every so many
HISTORIES = (30, 300)  # readings


def run(bench):
    header(
        *("assets", "period, s", "readings", "updates", "within 1 s", "median, s", "99 %, s"),
        *("99 % if firing, s", "MB", "cores", "fleet page, s", "load"),
    )
    with _site(bench.folder / "old") as site:
        site.send_histories()
        site.measure("with a history", 10, len(bench.seeds(12)))
        site.measure("overloaded", 2, len(bench.seeds(15)))
    with _site(bench.folder / "new") as site:
        site.measure("new", 10, len(bench.seeds(6)))


@contextmanager
def _site(folder):
    names = [f"mast{number}" for number in range(N_ASSETS)]
    with running_fleet(folder, names) as (daemon, peer):
        yield _Site(names, daemon, peer)
        daemon.stop()


class _Site:
    def __init__(self, names, daemon, peer):
        self._names, self._daemon, self._peer = names, daemon, peer
        self._urgent = set(names[::URGENT])
        self._draw, self._counts = random.Random(1), Counter()

    def send_histories(self):
        """Of uneven lengths, since an asset is audited each time that its readings have doubled."""
        for name in self._names:
            self._send(name, self._draw.randint(*HISTORIES))
        self._peer.await_counts(self._counts)

    def measure(self, label, period, rounds):
        start, used, sent, pages = time.monotonic(), cpu_seconds(self._daemon), {}, []
        for turn in range(rounds):
            if turn % 3 == 2:
                threading.Thread(target=lambda: pages.append(self._time_page())).start()
            for place, name in enumerate(self._names):
                due = start + period * (turn + place / len(self._names))
                time.sleep(max(0, due - time.monotonic()))  # a late sender counts against the daemon
                self._send(name, 1)
                sent[name, self._counts[name]] = due
        self._peer.await_counts(self._counts)  # so none was lost, and none counted twice
        cores = (cpu_seconds(self._daemon) - used) / (time.monotonic() - start)
        arrivals = [(moment, result) for moment, result in self._peer.arrivals() if moment > start]
        delays = {}
        for moment, result in arrivals:
            name, count = result["asset"], result["n_readings"]
            while (name, count) in sent and (name, count) not in delays:
                delays[name, count] = moment - sent[name, count]
                count -= 1
        every = np.array([delays[key] for key in sent])
        urgent = [delay for (name, _), delay in delays.items() if name in self._urgent]
        row(
            *(label, period, f"{len(sent):,}", f"{len(arrivals):,}", f"{np.mean(every <= 1):.1%}"),
            *(f"{each:.2f}" for each in (*np.quantile(every, [0.5, 0.99]), np.quantile(urgent, 0.99))),
            *(f"{megabytes(self._daemon):,.0f}", f"{cores:.2f}", f"{max(pages, default=np.nan):.2f}", load()),
        )

    def _send(self, name, count):
        lean, now = 2.5 if name in self._urgent else 0.5, datetime.now(UTC)
        readings = [
            {
                "sensor": "tilt",
                "value": self._draw.gauss(lean, 0.5),
                "time": str(now + timedelta(microseconds=k)),
            }
            for k in range(count)
        ]
        self._peer.send(f"relwatch/{name}/readings", json.dumps(readings))
        self._counts[name] += count

    def _time_page(self):
        began = time.perf_counter()
        self._daemon.page("")
        return time.perf_counter() - began
