"""200 assets under one daemon with two workers, each with a reading every 10 s, spread evenly.

A delay runs from a reading's publication to the arrival, at a subscriber, of the first result that counts it.
"""

import random
import time
from datetime import UTC, datetime

import numpy as np

from benchmarks.daemons import cpu_seconds, megabytes, running_fleet
from benchmarks.table import header, load, row
from tests.harness.waiting import until

N_ASSETS = 200
PERIOD = 10.0  # seconds


def run(bench):
    names, draw = [f"mast{number}" for number in range(N_ASSETS)], random.Random(1)
    rounds, began = len(bench.seeds(6)), time.monotonic()
    with running_fleet(bench.folder, names) as (daemon, peer):
        start, used, sent, memory = time.monotonic(), cpu_seconds(daemon), {}, []
        for turn in range(rounds):
            for place, name in enumerate(names):
                due = start + PERIOD * (turn + place / N_ASSETS)
                time.sleep(max(0, due - time.monotonic()))
                sent[name, turn + 1] = due  # a late sender counts against the daemon, never for it
                reading = {"sensor": "tilt", "value": draw.gauss(0.5, 0.5), "time": str(datetime.now(UTC))}
                peer.publish(reading, topic=f"relwatch/{name}/readings")
            memory.append(megabytes(daemon))
        for name in names:
            until(lambda name=name: peer.results(name)[-1]["n_readings"] == rounds)
        cores = (cpu_seconds(daemon) - used) / (time.monotonic() - start)
        arrived = {}
        for moment, result in peer.arrivals():
            for count in range(result["n_readings"]):
                arrived.setdefault((result["asset"], count + 1), moment)
    delays = np.array([arrived[key] - moment for key, moment in sent.items()])
    header("readings", "within 1 s", "median, s", "99 %, s", "most MB", "cores used", "all priors, s", "load")
    row(
        len(delays),
        f"{np.mean(delays <= 1):.1%}",
        *(f"{each:.3f}" for each in np.quantile(delays, [0.5, 0.99])),
        f"{max(memory):.0f}",
        f"{cores:.2f}",
        f"{start - began:.0f}",
        load(),
    )
