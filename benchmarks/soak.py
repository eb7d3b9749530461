"""Memory while four assets take readings as fast as they are updated, among repeats and rejections."""

import random
import time
from datetime import UTC, datetime

from benchmarks.daemons import allocated_megabytes, running_fleet
from benchmarks.table import header, load, row

NAMES = [f"mast{number}" for number in range(4)]
PARTS = 6
BATCH = 100  # new readings for each asset and round


def run(bench):
    draw, n_sent, first = random.Random(1), 0, None
    header("seconds", "readings", "updates", "MB", "ratio to the first row", "load")
    with running_fleet(bench.folder, NAMES) as (daemon, peer):
        start = time.monotonic()
        for part in range(1, PARTS + 1):
            while time.monotonic() - start < 60 * bench.effort * part / PARTS:
                for name in NAMES:
                    new = [_reading(draw, n_sent + index) for index in range(BATCH)]
                    peer.publish(*new, new[0], b"not JSON", topic=f"relwatch/{name}/readings")
                n_sent += BATCH
                peer.await_counts(dict.fromkeys(NAMES, n_sent))
                daemon.health()
                daemon.page(f"assets/{draw.choice(NAMES)}")
            memory = allocated_megabytes(daemon)
            first = first or memory
            counts = f"{n_sent * len(NAMES):,}", f"{len(peer.arrivals()):,}"
            row(f"{time.monotonic() - start:.0f}", *counts, f"{memory:.1f}", f"{memory / first:.3f}", load())


def _reading(draw, number):
    return {"sensor": "tilt", "id": number, "value": draw.gauss(0.5, 0.5), "time": str(datetime.now(UTC))}
