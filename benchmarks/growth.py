"""How an update's cost grows with the readings before it. Memory is the traced peak over 200 updates."""

import time
import tracemalloc
from datetime import timedelta

import numpy as np
from scipy.signal import lfilter

from benchmarks.table import header, row
from relwatch import Tracker
from tests.cases.linear import START, ramp
from tests.cases.small import small

CORRELATED = 'kind = "normal", sd = 0.5, bias_sd = 0.1, correlation_time = "10min"'
# The error as declared, and how the readings really correlate from one minute to the next.
ERRORS = {
    "independent": ('kind = "normal", sd = 0.5', 0.0),
    "with bias and correlation": (CORRELATED, np.exp(-1 / 10)),
    "declared so, but independent": (CORRELATED, 0.0),
}


def run(bench):
    header("Repeated conditions, errors", "100,000th / 1,000th: time", "memory", "state")
    for name, (error, correlation) in ERRORS.items():
        folder = small(error=error).write(bench.folder)
        early, late = (cost_after(folder, n, correlation) for n in (1000, 100_000))
        row(name, *(f"{ratio:.2f}" for ratio in late / early))

    header("New conditions with every reading", "10,000 / 1,000: time", "model calls", "state")
    short, long = (whole_stream(ramp(n, 1), bench.folder) for n in (1000, 10_000))
    row("independent", *(f"{ratio:.2f}" for ratio in long / short))


def cost_after(folder, n, correlation):
    """Median seconds, peak bytes and the state's bytes. Readings after the 100th come in batches."""
    steps = np.random.default_rng(0).standard_normal(n + 700)
    values = 0.4 + 0.5 * lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], steps)

    def batch(start, stop):
        return [
            {"sensor": "s", "value": y, "time": START + timedelta(minutes=k)}
            for k, y in enumerate(values[start:stop], start)
        ]

    tracemalloc.start()
    tracker = Tracker(folder, seed=0)
    for start in [*range(100), *range(100, n, 100)]:
        tracker.update(batch(start, start + (1 if start < 100 else 100)))
    tracemalloc.reset_peak()
    for k in range(n, n + 200):
        tracker.update(batch(k, k + 1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    seconds = []
    for k in range(n + 200, n + 700):
        readings, began = batch(k, k + 1), time.perf_counter()
        tracker.update(readings)
        seconds.append(time.perf_counter() - began)
    return np.array([np.median(seconds), peak, len(tracker._updater.state())])


def whole_stream(case, folder):
    tracker, began = Tracker(case.write(folder), seed=0), time.process_time()
    calls = sum(tracker.update(step)["g"].model_calls for step in case.steps)
    return np.array([time.process_time() - began, calls, len(tracker._updater.state())])
