"""Throughput of a model that takes one row a call. Two workers should give 1.7 times that of one."""

from time import perf_counter

import numpy as np

from benchmarks.table import header, row
from monitor.assets.loading import load_asset
from monitor.recording.stored_runs import keep_runs
from storage.database import Database

ASSET = """\
name = "bench"
vectorized = false
[variables]
x = { dist = "normal", mean = 0, sd = 1 }
[limit_states.g]
"""

# A run takes 100 ms: of a core's time, or of waiting, as for a solver on another machine.
MODELS = {
    "computes": "import time\ndef g(x):\n    end = time.thread_time() + 0.1\n"
    "    while time.thread_time() < end:\n        pass\n    return x\n",
    "waits": "import time\ndef g(x):\n    time.sleep(0.1)\n    return x\n",
}


def run(bench):
    header("100 ms model that", "Runs/s, 1 worker", "Runs/s, 2 workers", "Ratio")
    for name, model in MODELS.items():
        one, two = (
            throughput(bench.folder / f"{name}{workers}", model, 2 * len(bench.seeds(20)), workers)
            for workers in (1, 2)
        )
        row(name, f"{one:.1f}", f"{two:.1f}", f"{two / one:.2f}")
    quick = throughput(bench.folder / "quick", "def g(x):\n    return x\n", 100_000, 2)
    print(f"\nA function that does nothing takes {1e6 / quick:.1f} µs a row.")


def throughput(folder, model, n, workers):
    """Runs a second once the workers have started, storing included."""
    folder.mkdir()
    (folder / "asset.toml").write_text(f"{ASSET}[runs]\nworkers = {workers}\n")
    (folder / "model.py").write_text(model)
    asset, rng = load_asset(folder), np.random.default_rng(1)
    function = asset.limit_states["g"].source.function
    with Database(folder / "relwatch.db") as database:
        keep_runs(asset, database)
        function({"x": rng.normal(size=9)}, 9, ["g"])
        began = perf_counter()
        function({"x": rng.normal(size=n)}, n, ["g"])
        return n / (perf_counter() - began)
